"""The dialog of `subpixel:starfm`."""

from ..plumbing.fusion_dialog import FusionAlgorithm
from ..plumbing.resources import tr


class Starfm(FusionAlgorithm):
    title = tr("Fuse images by STARFM")
    summary = tr(
        "Predicts the fine image of a coarse date from one or two pairs of fine and coarse "
        "images. Each pixel follows the change of similar pixels nearby."
    )
    advice = tr("For gradual change in large, even patches. It is the quickest of the three.")
    paper = "Gao, Masek, Schwaller and Hall 2006. IEEE TGRS 44(8)."
    options = {
        "window": (
            tr("Window, in fine pixels (0 is three coarse pixels)"),
            tr("The side of the square in which similar pixels are sought."),
        ),
        "slices": (
            tr("Spectral slices"),
            tr("Pixels are similar within two standard deviations divided by this number."),
        ),
        "uncertainty": (
            tr("Uncertainty of both sensors"),
            tr("As reflectance from 0 to 1. Smaller differences are put down to noise."),
        ),
    }
