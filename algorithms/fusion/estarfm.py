"""The dialog of `subpixel:estarfm`."""

from ..plumbing.fusion_dialog import FusionAlgorithm
from ..plumbing.mapping_dialog import SEARCH_WINDOW
from ..plumbing.resources import tr


class Estarfm(FusionAlgorithm):
    title = tr("Fuse images by ESTARFM")
    summary = tr(
        "Predicts the fine image of a coarse date from two pairs of fine and coarse images. It "
        "learns how strongly each kind of pixel follows the coarse change."
    )
    advice = tr(
        "The first choice if you have a fine image from before and from after the date, above all "
        "for small fields."
    )
    paper = "Zhu, Chen, Gao, Chen and Masek 2010. Remote Sensing of Environment 114."
    options = {
        "window": SEARCH_WINDOW,
        "class_count": (
            tr("Number of classes"),
            tr("Pixels are similar within two standard deviations divided by this number."),
        ),
    }
