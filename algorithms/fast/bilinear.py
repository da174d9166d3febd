"""The dialog of `subpixel:bilinear`."""

from ..plumbing.mapping_dialog import PAPER_OF_FAST_METHODS, MappingAlgorithm
from ..plumbing.resources import FAST, tr


class Bilinear(MappingAlgorithm):
    title = tr("Bilinear interpolation")
    toolbox_group = FAST
    summary = tr(
        "Makes a fine map by interpolating class fractions linearly. The fractions are kept "
        "exactly, and with a fine map only as many pixels change as they require."
    )
    advice = tr(
        "For a quick map from reliable fractions. Bicubic is as fast and a little more accurate."
    )
    paper = PAPER_OF_FAST_METHODS
