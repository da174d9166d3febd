"""Class fractions from a coarse image."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..cells import Array
from ..errors import InputError, no_usable_cells
from ..pipeline.calibration import calibrate
from ..pipeline.survey import Survey
from ..pipeline.tile import Tile
from ..raster.writing.outputs import RASTERS
from ..raster.writing.styles import ramp_style
from ..raster.writing.writers import FractionWriter, RasterWriter
from ..spectra import unmixing
from .endmembers import estimated_library
from .opening.inputs import Inputs
from .opening.scene import open_scene
from .plumbing.job import Context, Job, Outcome, in_pieces

METHODS = ("fcls", "fcm", "mesma")
_MESMA_SPECTRA = 3  # for each class, where they are estimated


@dataclass
class UnmixJob(Job):
    """Unmixes an image.

    With a fine map, the fractions lie on cells nested in its grid; else on the image's own.
    """

    inputs: Inputs
    output: str
    residual: str | None = None
    method: str = "fcls"
    fuzziness: float = 2.0
    most_classes: int = 3

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        if self.method not in METHODS or self.fuzziness <= 1 or self.most_classes < 1:
            raise InputError(
                "Choose fcls, fcm or mesma, a fuzziness above 1, and at least one class a pixel."
            )
        if not (self.inputs.before or self.inputs.after or self.inputs.endmembers):
            raise InputError(
                "Unmixing needs class spectra. Choose an endmember table or a fine map."
            )
        outputs.reserve(RASTERS, self.output, self.residual)
        opened = open_scene(replace(self.inputs, kind="image"), feedback, needs_grid=False)
        scene, grid = opened.scene, opened.nesting.cells
        survey = Survey(scene, feedback, context.resources)
        if not survey.coarse:
            raise no_usable_cells(scene.name)
        given = scene.endmembers
        calibrate(survey)
        if self.method == "mesma":
            library = opened.library or estimated_library(survey, _MESMA_SPECTRA)
            # The table's spectra take the same change of units as their means did.
            gain, offset = 1.0, 0.0
            if given is not None and scene.endmembers is not None:
                both = np.isfinite(given)
                gain, offset = np.polyfit(given[both], scene.endmembers[both], 1)
            kept = [entry.code in scene.legend.codes for entry in library.entries]
            spectra = library.spectra[kept] * gain + offset
            labels = np.searchsorted(scene.legend.codes, [entry.code for entry in library.entries])[
                kept
            ]
            feedback.info(
                f"MESMA tries {len(unmixing.mesma_models(labels, self.most_classes))} models."
            )

        def compute(tile: Tile) -> list[Array]:
            image, endmembers = tile.spectra
            if self.method == "mesma":
                fractions, error = unmixing.mesma_fractions(
                    image, spectra, labels, tile.classes, self.most_classes
                )
            else:
                fuzzy = self.method == "fcm"
                fractions = (
                    unmixing.fuzzy_memberships(image, endmembers, self.fuzziness)
                    if fuzzy
                    else unmixing.least_squares_fractions(image, endmembers)
                )
                error = unmixing.residual_rmse(image, fractions, endmembers)
            return [tile.with_carried(fractions), error.astype(np.float32)]

        writer = FractionWriter(outputs, self.output, grid, scene.legend)
        residual = (
            RasterWriter(outputs, self.residual, grid, band_names=["RMSE"])
            if self.residual
            else None
        )
        high = 0.0
        for fractions, error in in_pieces(
            scene.cells, scene.windows()[0].rows, scene.tile, compute, context
        ):
            writer.append(fractions)
            if residual:
                residual.append(error)
                high = max(high, float(np.percentile(np.nan_to_num(error), 99)))
                residual.style = ramp_style(0, high or 1, ("#ffffff", "#fdae61", "#a50026"))
        date = opened.dates[1]
        settings = {
            "method": self.method,
            "fuzziness": self.fuzziness,
            "most_classes": self.most_classes,
        }
        outputs.record(
            method="unmix",
            parameters=settings,
            inputs=self.inputs.described(),
            date=date and str(date),
        )
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"Fractions of {scene.name}")
        outcome.add("RESIDUAL", self.residual, f"Unmixing residual of {scene.name}")
        return outcome
