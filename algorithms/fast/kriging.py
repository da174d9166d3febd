"""The dialog of `subpixel:kriging`."""

from ..plumbing.mapping_dialog import CELL_WINDOW, PAPER_OF_FAST_METHODS, MappingAlgorithm
from ..plumbing.resources import FAST, tr


class Kriging(MappingAlgorithm):
    title = tr("Kriging interpolation")
    toolbox_group = FAST
    summary = tr(
        "Makes a fine map by kriging class fractions, with a variogram fitted to each class. The "
        "fractions are kept exactly, and with a fine map only as many pixels change as they "
        "require."
    )
    advice = tr("For reliable fractions of classes whose patches differ much in size.")
    paper = PAPER_OF_FAST_METHODS
    options = {
        "window": CELL_WINDOW,
    }
