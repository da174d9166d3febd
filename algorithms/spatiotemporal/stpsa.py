"""The dialog of `subpixel:stpsa`."""

from ..plumbing.mapping_dialog import SCALED_WINDOW, MappingAlgorithm
from ..plumbing.resources import SPATIOTEMPORAL, tr


class Stpsa(MappingAlgorithm):
    title = tr("Pixel swapping with a map (STPSA)")
    toolbox_group = SPATIOTEMPORAL
    summary = tr(
        "Makes a fine map by swapping pixels within each coarse pixel, towards their neighbours' "
        "class and their own class in one fine map. The fractions are kept exactly."
    )
    advice = tr("For reliable fractions and one fine map, or as a comparator.")
    paper = (
        "Xu and Huang 2014. A spatio-temporal pixel-swapping algorithm for subpixel land cover "
        "mapping. IEEE GRSL 11(2)."
    )
    options = {
        "window": SCALED_WINDOW,
    }
