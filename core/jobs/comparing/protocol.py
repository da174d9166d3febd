"""Makes the coarse data of the papers' experiments from a reference map."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace

import numpy as np

from ... import engine
from ...cells import Array, Window, without_pure_cells
from ...errors import InputError
from ...feedback import Stage
from ...known_dates import SIDES, KnownDate
from ...pipeline.survey import Survey
from ...raster.aligning.resampling import Reader
from ...raster.reading.classmap import ClassMap, joint_legend
from ...raster.source import Source
from ...spectra.simulation import published_spectra
from ..degrade import DegradeJob
from ..opening.inputs import Inputs
from ..plumbing.job import Context
from ..simulate import SimulateJob
from .trial import Trial, open_trial

COARSE_KINDS = ("fractions", "image")


@dataclass
class Protocol:
    """How the coarse data of an experiment is made.

    `error` is a standard deviation: of each fraction, or of each band of a fine pixel.
    """

    reference: Source
    before: Source | None = None
    after: Source | None = None
    coarse: str = "fractions"  # one of COARSE_KINDS
    error: float = 0.0
    endmembers: str = ""  # a table of the image's class spectra
    mixed_only: bool = False  # whether pixels in cells of a single class go unscored
    ignore: list[int] = field(default_factory=list)
    seed: int = 0

    def check(self) -> None:
        """Refuses settings that contradict each other."""
        if self.coarse not in COARSE_KINDS:
            raise InputError(f"The coarse data is '{self.coarse}'. Choose fractions or image.")
        if self.error < 0 or (self.coarse == "fractions" and self.error > 1):
            raise InputError(
                f"The error is {self.error:g}, but cannot be negative. For fractions it is a "
                "share of a cell, such as 0.05."
            )
        if self.endmembers and self.coarse == "fractions":
            raise InputError(
                "An endmember table is used only to simulate an image. Choose an image as the "
                "coarse data, or take the table out."
            )

    def trial(self, scale: int, with_fine_images: bool, folder: str, context: Context) -> Trial:
        """The scene at this scale. Its rasters are written into `folder`."""
        coarse = os.path.join(folder, f"{self.coarse} at scale {scale}.tif")
        inputs = Inputs([Source(coarse)], self.before, self.after, kind=self.coarse, scale=scale)
        inputs.ignore, inputs.frame = self.ignore, self.reference
        inputs.mask_kind = "none"  # simulated data has no cloud to screen for
        still = Stage(context.feedback, 0, 0)
        if self.coarse == "fractions":
            DegradeJob(self.reference, scale, coarse, "map", self.ignore).run(still)
        else:
            inputs.endmembers = self.endmembers or self._spectra_table(folder, still)
            imaging = SimulateJob(self.reference, scale, coarse, None, inputs.endmembers)
            imaging.noise, imaging.seed, imaging.ignore = self.error, self.seed, self.ignore
            imaging.run(still, context.resources)
            for number, side in enumerate(SIDES if with_fine_images else (), 1):
                if source := inputs.known(side).map:
                    fine = os.path.join(folder, f"{side}_image.tif")
                    own, seed = os.path.join(folder, f"{side}_cells.tif"), self.seed + number
                    job = replace(imaging, source=source, output=own, fine_output=fine, seed=seed)
                    job.run(still, context.resources)
                    inputs = inputs.with_known(side, KnownDate(source, Source(fine)))
        trial = open_trial(inputs, self.reference, context)
        if self.coarse == "fractions" and self.error:
            scene = replace(trial.scene, coarse=_noisy(trial.scene.coarse, self.error, self.seed))
            trial.survey = Survey(scene, context.feedback, context.resources)
        return trial

    def _spectra_table(self, folder: str, feedback: Stage) -> str:
        sources = filter(None, (self.reference, self.before, self.after))
        maps = [ClassMap(source, self.ignore, feedback) for source in sources]
        codes = joint_legend(maps, maps[0].grid.north_up()).codes
        path = os.path.join(folder, "spectra.csv")
        np.savetxt(path, np.column_stack([codes, published_spectra(len(codes))]), "%.10g", ",")
        return path


def _noisy(fractions: Reader, error: float, seed: int) -> Reader:
    """Gaussian noise on the classes that a cell holds and on those that it lacks."""

    def read(cells: Window) -> Array:
        exact = fractions(cells)
        noise = engine.noise.normal_field(seed, cells.row, cells.col, *exact.shape)
        shares = np.maximum(exact + np.float32(error) * noise, 1e-6 * exact)
        return np.asarray(shares / shares.sum(axis=2, keepdims=True), np.float32)

    return read


def in_mixed_cells(trial: Trial) -> Trial:
    """The trial, with no truth in the cells where the reference has a single class."""
    scale = trial.scene.scale

    def read(pixels: Window) -> Array:
        whole = pixels.cells(scale).scaled(scale)
        kept = without_pure_cells(trial.truth(whole), scale)
        return kept[pixels.relative_to(whole).slices]

    return replace(trial, truth=read)
