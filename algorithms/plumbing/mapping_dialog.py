"""The dialog that every mapping method shares, so that one can replace another in a model."""

from __future__ import annotations

from typing import Any, ClassVar

from ...core import methods
from ...core.jobs import Job, MapJob
from ...core.jobs.parameters import map_job
from ...core.pipeline.method import Estimator
from . import common_parameters as common
from . import parameters as p
from .algorithm import Algorithm
from .parameter_values import Values
from .parameters import definitions
from .resources import tr

# The label and tooltip of each option that a method may have. Defaults and ranges are the method's.
OPTIONS = {
    "spatial_weight": (
        tr("Spatial weight"),
        tr("How strongly a pixel follows its neighbours. Higher gives smoother patches."),
    ),
    "temporal_weight": (
        tr("Temporal weight"),
        tr("How strongly a pixel keeps its class in the fine maps. Higher gives less change."),
    ),
    "coarse_weight": (
        tr("Weight of neighbouring coarse pixels"),
        tr("How strongly a class is drawn towards coarse pixels that hold much of it."),
    ),
    "window": (
        tr("Window, in fine pixels"),
        tr("The side of a pixel's neighbourhood: an odd number."),
    ),
    "iterations": (tr("Most iterations"), tr("The run ends sooner once the map has settled.")),
    "fuzziness": (
        tr("Fuzziness"),
        tr("The exponent m of fuzzy c-means. Near 1, each coarse pixel gets a single class."),
    ),
}
PAPER_OF_FAST_METHODS = (
    "Wang, Atkinson and Shi 2015. Fast subpixel mapping algorithms for subpixel resolution change "
    "detection. IEEE TGRS 53(4)."
)
CELL_WINDOW = (
    tr("Window, in coarse pixels"),
    tr("The side of the neighbourhood that is interpolated: an odd number."),
)
SEARCH_WINDOW = (
    tr("Window, in fine pixels"),
    tr("The side of the square in which similar pixels are sought: an odd number."),
)
SCALED_WINDOW = (tr("Window, in fine pixels (0 follows the scale)"), OPTIONS["window"][1])
# The advanced parameters, from what many runs need to what few do. "" is the method's own options.
_BY_NEED = (
    *("SAMPLES", "SAMPLES_FIELD", "MORE_SAMPLES", "ZONES_FIELD", "LEAST_AREA"),
    *("BEFORE_DATE", "DATE", "AFTER_DATE", "MASK", "MASK_KIND", "AREA", "EXTENT"),
    *("AFTER_IMAGE", "AFTER_COARSE", "CLASS_KINDS", "IGNORE", ""),
    *("INPUT_BANDS", "BEFORE_BAND", "AFTER_BAND", "MORE_INPUTS"),
    *("MORE_BEFORE_IMAGE", "MORE_BEFORE_COARSE", "MORE_AFTER_IMAGE", "MORE_AFTER_COARSE"),
    *("INPUT_KIND", "CLASSES", "ENDMEMBERS", "SCALE", "SEED"),
)


def _need(parameter: Any) -> int:
    if not parameter.flags() & parameter.Flag.FlagAdvanced:
        return -1
    return _BY_NEED.index(parameter.name() if parameter.name() in _BY_NEED else "")


class MappingAlgorithm(Algorithm):
    """The dialog of a mapping method. `options` adds to or replaces entries of OPTIONS."""

    options: ClassVar[dict[str, tuple[Any, ...]]] = {}
    keywords = tr("land cover change,super-resolution,downscale,subpixel,sub-pixel,modis")
    shown = ("CHANGE", "OUTPUT")

    def method_id(self) -> str:
        return self.name()

    def images(self) -> list[Any]:
        """The parameters for the images of the maps' dates."""
        method = methods.method_class(self.name())
        if issubclass(method, Estimator):
            return common.support()
        images = [*common.fine_images(), *p.advanced(*common.more_files("IMAGE"))]
        return images if method.reads_fine_images else []

    def parameters(self) -> list[Any]:
        method = methods.method_class(self.name())
        essential = [common.coarse(), *common.fine_maps(), *self.images()]
        scale = p.advanced(common.scale()) if method.needs_map else [common.scale()]
        inputs = [*essential, *scale, *self.settings(), *common.input_details()]
        return [*sorted(inputs, key=_need), *self.outputs()]

    def settings(self) -> list[Any]:
        """The parameters for the method's own options."""
        method = methods.method_class(self.method_id())
        option_parameters = definitions(method, {**OPTIONS, **self.options})
        p.advanced(*(item for item in option_parameters if item.type() != "enum"))
        return option_parameters

    def outputs(self) -> list[Any]:
        """The parameters for the results, with more for a method that estimates areas."""
        method = methods.method_class(self.method_id())
        outputs = [
            p.raster_output(
                "OUTPUT",
                tr("Land-cover map"),
                tr("The fine map of the coarse date, with your own codes, names and colours."),
            ),
            p.raster_output(
                "CHANGE",
                tr("Change map"),
                tr(
                    "0 is unchanged; otherwise from × 100 + to, from the earlier date to the later."
                ),
                True,
            ),
        ]
        if issubclass(method, Estimator):
            outputs += [
                p.raster_output(
                    "CONFIDENCE",
                    tr("Confidence"),
                    tr("Each pixel's probability of being right, from 0 to 1."),
                    True,
                ),
                *p.advanced(
                    p.raster_output(
                        "PROBABILITIES",
                        tr("Class probabilities"),
                        tr("One band for each class."),
                        True,
                        False,
                    )
                ),
                *p.figures(
                    CHANGED_PERCENT=tr("Changed area, %"),
                    CHANGED_LOW=tr("Changed area, low end of its 90% range"),
                    CHANGED_HIGH=tr("Changed area, high end of its 90% range"),
                ),
            ]
        if issubclass(method, Estimator):
            outputs += [common.checkpoints(), common.areas(True), common.patches(), common.page()]
        tip = tr(
            "1 where the coarse raster has a gap, so that the class comes from the fine maps. If "
            "skipped, it is still written beside the map when there are gaps."
        )
        gaps = p.advanced(p.raster_output("GAPS", tr("Unobserved pixels"), tip, True, False))
        report = p.report_output(tr("A verdict on the map, with pictures, areas and estimates."))
        return [*outputs, report, *gaps]

    def job(self, values: Values) -> Job:
        return self.map_job(values)

    def map_job(self, values: Values) -> MapJob:
        return map_job(values, self.method_id(), self.origin)
