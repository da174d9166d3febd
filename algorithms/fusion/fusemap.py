"""The dialog of `subpixel:fusemap`."""

from __future__ import annotations

from typing import Any

from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import FUSION, tr


class Fusemap(MappingAlgorithm):
    title = tr("Fuse images, then classify")
    toolbox_group = FUSION
    summary = tr(
        "Makes a fine map by predicting the fine image of the coarse date, and classifying it."
    )
    advice = tr(
        "To reproduce or compare with studies that map from ESTARFM, FSDAF or STARFM. With the "
        "same inputs, the recommended method is more accurate."
    )
    paper = "Li and others 2017, Remote Sensing of Environment 196; Chen and others 2012."
    options = {
        "fusion": (
            tr("Fusion method"),
            tr("ESTARFM needs both fine images. With one, FSDAF takes its place."),
            common.fusion_titles(),
        ),
        "classifier": (
            tr("Classifier"),
            tr("LCupdating keeps the map's class wherever it detects no change."),
            {"mlc": tr("Maximum likelihood (MLC)"), "lcupdating": tr("LCupdating")},
        ),
        "temporal_weight": (
            tr("Temporal weight, for MLC"),
            tr("Is added to the log-likelihood of a pixel's class in the fine maps."),
        ),
        "spatial_weight": (
            tr("Spatial weight, for LCupdating"),
            tr("How strongly a pixel follows its neighbours. Higher gives smoother patches."),
        ),
    }

    def images(self) -> list[Any]:
        return [*common.image_pairs(), *p.advanced(common.class_look(), *common.image_bands())]
