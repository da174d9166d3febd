"""The dialog of `subpixel:slccm`."""

from ..plumbing.mapping_dialog import SCALED_WINDOW, MappingAlgorithm
from ..plumbing.resources import SPATIOTEMPORAL, tr


class Slccm(MappingAlgorithm):
    title = tr("Sub-pixel change mapping (SLCCM)")
    toolbox_group = SPATIOTEMPORAL
    summary = tr(
        "Keeps every pixel of one fine map that the change in fractions leaves alone, and places "
        "the rest by pixel swapping."
    )
    advice = tr(
        "For reliable fractions and one fine map. With unmixed fractions, raise the threshold to "
        "about 0.2."
    )
    paper = (
        "Ling, Li, Du and Li 2011. Land cover change mapping at the subpixel scale with different "
        "spatial-resolution remotely sensed imagery. IEEE GRSL 8(1)."
    )
    options = {
        "window": SCALED_WINDOW,
        "threshold": (
            tr("Smallest change in a fraction"),
            tr("A class whose fraction moves by less than this counts as unchanged."),
        ),
    }
