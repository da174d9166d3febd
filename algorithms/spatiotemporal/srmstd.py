"""The dialog of `subpixel:srmstd`."""

from ..plumbing.mapping_dialog import SCALED_WINDOW, MappingAlgorithm
from ..plumbing.resources import SPATIOTEMPORAL, tr


class Srmstd(MappingAlgorithm):
    title = tr("Spatial-temporal dependence (SRM_STD)")
    toolbox_group = SPATIOTEMPORAL
    summary = tr(
        "Makes a fine map that keeps the fractions exactly, and holds as closely as they allow to "
        "one fine map and to its neighbours."
    )
    advice = tr("For reliable fractions and one fine map, or as a comparator.")
    paper = (
        "Ling, Li, Du and Xiao 2014. Super-resolution land cover mapping with spatial-temporal "
        "dependence by integrating a former fine resolution map. IEEE JSTARS 7(5)."
    )
    options = {
        "window": SCALED_WINDOW,
    }
