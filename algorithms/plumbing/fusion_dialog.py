"""The dialog that the image fusion methods share."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import QgsProcessingContext

from ...core.jobs import FusionJob
from ...core.jobs.parameters import fusion_job
from ...core.methods.fusion import FUSERS
from ...core.raster.reading.opening import is_remote
from . import common_parameters as common
from . import parameters as p
from .algorithm import Algorithm
from .layer_sources import renderer_of
from .parameter_values import Values
from .parameters import definitions
from .resources import FUSION, tr

_ROLES = ("before", "after")


class FusionAlgorithm(Algorithm):
    """The dialog of a fusion method.

    `options` has the label and tooltip of each of the method's options.
    """

    options: ClassVar[dict[str, tuple[str, str]]]
    toolbox_group = FUSION
    keywords = tr("spatiotemporal fusion,blend,downscale,reflectance,ndvi,modis,landsat")

    def parameters(self) -> list[Any]:
        fuser, classes = FUSERS[self.name()], []
        if fuser.takes_classes:
            tip = tr("Of that fine image's date. Its classes take the place of the clusters.")
            classes = [
                p.raster("BEFORE", tr("Earlier land-cover map"), tip, True),
                p.raster("AFTER", tr("Later land-cover map"), tip, True),
                *common.map_bands(),
                common.ignore(),
            ]
        tip = tr("Of the date to predict, such as MODIS. Any CRS, grid and units will do.")
        return [
            p.raster("INPUT", tr("Coarse image of the wanted date"), tip),
            *common.image_pairs(),
            *p.advanced(
                *definitions(fuser, self.options),
                *common.study_area(),
                common.date_to_choose(),
                *common.image_dates(),
                *common.more_files("IMAGE", "COARSE"),
                common.mask(),
                common.mask_kind(),
                *common.coarse_bands(),
                *common.image_bands(),
                *classes,
            ),
            p.raster_output(
                "OUTPUT",
                tr("Fused image"),
                tr("The fine image of the wanted date, with the fine image's bands and units."),
            ),
        ]

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> bool:
        self._styles = {
            role: renderer_of(self.parameterAsRasterLayer(parameters, name, context), context)
            for role in _ROLES
            if (given := parameters.get(name := f"{role.upper()}_IMAGE"))
            and not (is_remote(str(given)) or isinstance(given, list))
        }
        return super().prepareAlgorithm(parameters, context, feedback)

    def job(self, values: Values) -> FusionJob:
        return fusion_job(values, self.name(), self._styles)
