"""The dialog of `subpixel:bicubic`."""

from ..plumbing.mapping_dialog import PAPER_OF_FAST_METHODS, MappingAlgorithm
from ..plumbing.resources import FAST, tr


class Bicubic(MappingAlgorithm):
    title = tr("Bicubic interpolation")
    toolbox_group = FAST
    summary = tr(
        "Makes a fine map by interpolating class fractions smoothly. The fractions are kept "
        "exactly, and with a fine map only as many pixels change as they require."
    )
    advice = tr(
        "The first choice among the fast methods: for large areas and reliable fractions, with "
        "one fine map or none."
    )
    paper = PAPER_OF_FAST_METHODS
