"""The dialog of `subpixel:fsdaf`."""

from ..plumbing.fusion_dialog import FusionAlgorithm
from ..plumbing.mapping_dialog import SEARCH_WINDOW
from ..plumbing.resources import tr


class Fsdaf(FusionAlgorithm):
    title = tr("Fuse images by FSDAF")
    summary = tr(
        "Predicts the fine image of a coarse date from one pair of fine and coarse images. It "
        "unmixes the change of each class, and spreads what is left by a spline."
    )
    advice = tr("If you have only one fine image, or if the land cover itself has changed.")
    paper = "Zhu, Helmer, Gao, Liu, Chen and Lefsky 2016. Remote Sensing of Environment 172."
    options = {
        "window": SEARCH_WINDOW,
        "similar_pixels": (
            tr("Similar pixels"),
            tr("Each pixel takes the mean change of this many."),
        ),
        "class_count": (
            tr("Most clusters"),
            tr("Without a land-cover map, the fine image is clustered into at most this many."),
        ),
        "pure_cells": (
            tr("Purest coarse pixels of each class"),
            tr("The change of each class is estimated from this many."),
        ),
    }
