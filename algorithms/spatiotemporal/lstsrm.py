"""The dialog of `subpixel:lstsrm`."""

from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import SPATIOTEMPORAL, tr


class Lstsrm(MappingAlgorithm):
    title = tr("Local spatio-temporal dependence (LSTSRM)")
    toolbox_group = SPATIOTEMPORAL
    summary = tr(
        "Makes a fine map from class fractions and one or two fine maps. Each map is trusted, "
        "pixel by pixel, as far as the fractions and the dates bear it out."
    )
    advice = tr(
        "Usually the best published method for fractions with a map on either side. It tolerates "
        "some error in the fractions."
    )
    paper = (
        "Li, Ling, Foody and others. Spatial-temporal super-resolution land cover mapping with a "
        "local spatial-temporal dependence model."
    )
    options = {
        "coarse_weight": (
            tr("Weight of neighbouring coarse pixels"),
            tr(
                "How strongly a class is drawn towards coarse pixels that hold much of it. If not "
                "set, it is 2 for fractions with one map, and else 0.5."
            ),
        ),
        "global_model": (
            tr("Use the global model (GSTSRM)"),
            tr("Trusts the fine maps equally everywhere. It is meant for comparison."),
        ),
    }
