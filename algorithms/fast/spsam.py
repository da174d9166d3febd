"""The dialog of `subpixel:spsam`."""

from ..plumbing.mapping_dialog import CELL_WINDOW, PAPER_OF_FAST_METHODS, MappingAlgorithm
from ..plumbing.resources import FAST, tr


class Spsam(MappingAlgorithm):
    title = tr("Spatial attraction (SPSAM)")
    toolbox_group = FAST
    summary = tr(
        "Makes a fine map in which each class is drawn towards the neighbouring coarse pixels "
        "that hold it. The fractions are kept exactly, and with a fine map only as many pixels "
        "change as they require."
    )
    advice = tr(
        "As the classic baseline of sub-pixel mapping. Bicubic is as fast and a little more "
        "accurate."
    )
    paper = PAPER_OF_FAST_METHODS
    options = {
        "window": CELL_WINDOW,
    }
