"""The dialog of `subpixel:fcmsrm`."""

from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import SINGLE, tr


class Fcmsrm(MappingAlgorithm):
    title = tr("Fuzzy c-means (FCM_SRM)")
    toolbox_group = SINGLE
    summary = tr(
        "Makes a fine map straight from a coarse image, by the fuzzy c-means criterion and smooth "
        "patches."
    )
    advice = tr("With an image and an endmember table but no fine map, or as a comparator.")
    paper = (
        "Yang and others 2018. Spatio-temporal super-resolution land cover mapping based on fuzzy "
        "c-means clustering."
    )
