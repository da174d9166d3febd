"""The dialog of `subpixel:scpsm`."""

from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import SPATIOTEMPORAL, tr


class Scpsm(MappingAlgorithm):
    title = tr("Same-class pixels (SCPSM)")
    toolbox_group = SPATIOTEMPORAL
    summary = tr(
        "Makes a fine map from a coarse image, fine maps and fine images. Pixels that look alike "
        "in the fine images are drawn to the same class."
    )
    advice = tr(
        "When you have the fine images from which the maps were made, and change follows fields "
        "or stands that show in them."
    )
    paper = "Li and others 2020. Remote Sensing 12, 503."
    options = {
        "ancillary_weight": (
            tr("Weight of look-alike pixels"),
            tr("How strongly a pixel follows those that resemble it in the fine images."),
        ),
        "similar_pixels": (
            tr("Look-alike pixels"),
            tr("How many are picked for each pixel in each fine image."),
        ),
        "temperature": (
            tr("Starting temperature"),
            tr("Of the annealing. Higher explores more, and 0 accepts only improvements."),
        ),
    }
