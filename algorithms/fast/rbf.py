"""The dialog of `subpixel:rbf`."""

from ..plumbing.mapping_dialog import CELL_WINDOW, PAPER_OF_FAST_METHODS, MappingAlgorithm
from ..plumbing.resources import FAST, tr


class Rbf(MappingAlgorithm):
    title = tr("Radial basis functions (RBF)")
    toolbox_group = FAST
    summary = tr(
        "Makes a fine map by interpolating class fractions with Gaussian basis functions. The "
        "fractions are kept exactly, and with a fine map only as many pixels change as they "
        "require."
    )
    advice = tr(
        "For reliable fractions, above all without a fine map, where it is usually the most "
        "accurate of the fast methods."
    )
    paper = PAPER_OF_FAST_METHODS
    options = {
        "window": CELL_WINDOW,
        "width": (
            tr("Basis width, in fine pixels"),
            tr("The a of the Gaussian. It is kept between half a coarse pixel and ten."),
        ),
    }
