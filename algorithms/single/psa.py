"""The dialog of `subpixel:psa`."""

from ..plumbing.mapping_dialog import SCALED_WINDOW, MappingAlgorithm
from ..plumbing.resources import SINGLE, tr


class Psa(MappingAlgorithm):
    title = tr("Pixel swapping (PSA)")
    toolbox_group = SINGLE
    summary = tr(
        "Makes a fine map by swapping pixels within each coarse pixel until like classes lie "
        "together. The fractions are kept exactly."
    )
    advice = tr("Without a fine map, where patches are larger than a coarse pixel.")
    paper = (
        "Atkinson 2005. Sub-pixel target mapping from soft-classified, remotely sensed imagery. "
        "Photogrammetric Engineering & Remote Sensing 71(7)."
    )
    options = {
        "window": SCALED_WINDOW,
    }
