"""The dialog of `subpixel:recode`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterMatrix

from ...core.jobs import RecodeJob
from ...core.products.land_cover import LEGENDS
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Recode(Algorithm):
    toolbox_group = PREPARE
    title = tr("Recode classes")
    summary = tr(
        "Merges and renumbers the classes of a land-cover map, and keeps their names and colours. "
        "It also cuts a continuous layer, such as tree cover, into classes."
    )
    advice = tr(
        "To merge classes that look alike in the coarse image, or to bring maps of two products "
        "to one legend."
    )
    keywords = tr("reclassify,merge,crosswalk,legend,nlcd,worldcover,corine,mapbiomas")

    def parameters(self) -> list[Any]:
        headers = [tr("From"), tr("To"), tr("Name")]
        rules = QgsProcessingParameterMatrix(
            "RULES", tr("Table of classes"), 1, False, headers, None, True
        )
        products = {"none": tr("None"), **{name: item.title for name, item in LEGENDS.items()}}
        return [
            p.raster("INPUT", tr("Land-cover map"), tr("The result lies on its grid.")),
            p.with_tip(
                rules,
                tr(
                    "From is a code, a name, or a list such as 21-24, 31. For tree cover or the "
                    "like, it is a range such as 30-100 or <30. To is the new code, or nodata. "
                    "The name may stay empty. Other classes stay as they are."
                ),
            ),
            p.choice(
                "PRODUCT",
                tr("Or the product that the map is of"),
                tr("Its classes become eight common ones, which are the same for all products."),
                products,
            ),
            p.raster(
                "LIKE",
                tr("Or match the legend of this map"),
                tr("Each class becomes the one that covers most of it. Check the crosswalk."),
                True,
            ),
            *p.advanced(
                p.file(
                    "RULES_FILE",
                    tr("Table of classes, as a file"),
                    tr("With the columns from, to, and optionally name and colour."),
                    common.TABLE_FILES,
                ),
                p.flag(
                    "COMMON_LEGEND",
                    tr("Merge the product's classes into the common ones"),
                    tr("Untick this to keep its codes, and only add their names and colours."),
                    True,
                ),
                common.ignore(),
                p.map_band("INPUT", tr("Band of the map")),
                common.date_to_choose(),
                *common.study_area(),
            ),
            p.raster_output("OUTPUT", tr("Recoded map"), tr("With its new legend.")),
            p.table_output(
                "CROSSWALK",
                tr("Crosswalk"),
                tr("What became of each class. You can edit it, and give it as the table."),
            ),
        ]

    def job(self, values: Values) -> RecodeJob:
        product = values.choice("PRODUCT")
        return RecodeJob(
            values.layer("INPUT"),
            values.output("OUTPUT"),
            values.matrix("RULES", 3),
            values.table("RULES_FILE"),
            "" if product == "none" else product,
            values.flag("COMMON_LEGEND"),
            values.layer("LIKE"),
            values.output("CROSSWALK"),
            values.codes("IGNORE"),
            values.study_area(),
        )
