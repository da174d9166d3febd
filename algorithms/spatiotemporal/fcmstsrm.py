"""The dialog of `subpixel:fcmstsrm`."""

from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import SPATIOTEMPORAL, tr


class Fcmstsrm(MappingAlgorithm):
    title = tr("Fuzzy c-means with a map (FCM_STSRM)")
    toolbox_group = SPATIOTEMPORAL
    summary = tr(
        "Makes a fine map from a coarse image and one fine map, by the fuzzy c-means criterion "
        "and a table of transitions for each coarse pixel."
    )
    advice = tr(
        "For fractions and one fine map, or an image whose classes are spectrally distinct. "
        "Where they are alike, STIMFM is more accurate."
    )
    paper = (
        "Yang and others 2018. Spatio-temporal super-resolution land cover mapping based on fuzzy "
        "c-means clustering."
    )
