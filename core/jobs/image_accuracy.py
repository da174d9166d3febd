"""Judges a fused image against a true one, beside the assumption that nothing has changed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..analysis.accuracy import ImageErrors, Moments
from ..bands import shared_bands
from ..errors import InputError
from ..feedback import Feedback
from ..raster.aligning.grid import Grid
from ..raster.aligning.nesting import require_size
from ..raster.aligning.resampling import Reader, averaged, shared_window
from ..raster.reading.stack import Stack
from ..raster.source import Source
from ..raster.tables.files import TABLES, write_table
from ..raster.writing.outputs import HTML
from ..spectra.conversion import conversion, is_offset
from ..spectra.regression import stacked
from .plumbing.job import Context, Job, Outcome

_OFFSET = 0.7  # standard deviations of the true image


@dataclass
class ImageAccuracyJob(Job):
    """Judges a fused image. Only the pixels and bands that all the images have are counted."""

    image: Source
    reference: Source
    before_image: Source | None = None
    after_image: Source | None = None
    table: str | None = None
    report: str | None = None

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.reserve(TABLES, self.table)
        outputs.reserve(HTML, self.report)
        given = {
            "prediction": self.image,
            "no change since the earlier image": self.before_image,
            "no change until the later image": self.after_image,
        }
        truth, judged = Stack([self.reference]), {n: Stack([s]) for n, s in given.items() if s}
        grid = judged["prediction"].grid.north_up()
        for stack in (truth, *judged.values()):
            grid = grid.part(shared_window(self.image.name, grid, stack.name, stack.grid))
        require_size(grid)
        stacks = [truth, *judged.values()]
        for stack in stacks:
            stack.find_gaps(grid)
            stack.report(feedback)
        bands = shared_bands([stack.described for stack in stacks], feedback)
        readers = [_reader(*both, truth, bands[0], grid, feedback) for both in zip(stacks, bands)]

        moments = [Moments() for _ in judged]
        for strip in grid.window.strips(2_000_000 // len(truth.bands)):
            feedback.check()
            true, *others = (read(strip) for read in readers)
            known = np.isfinite(true[..., 0] + sum(other[..., 0] for other in others))
            for sums, other in zip(moments, others):
                sums.add(other[known], true[known])
            feedback.progress((strip.row + strip.rows) / grid.rows)
        if not moments[0].pixels:
            raise InputError(
                f"No pixel has data in '{self.image.name}' and in all the other images. Check "
                "their clouds and no-data values."
            )
        titles = [truth.described.titles[band] for band in bands[0]]
        errors = ImageErrors(titles, {name: sums.figures() for name, sums in zip(judged, moments)})
        means = errors.mean_rmse()
        for name, mean in zip(judged, means):
            feedback.info(f"Mean RMSE of {name}: {mean:.4g}.")
        if self.table:
            write_table(outputs, self.table, errors.table())
        if self.report:
            basis = f"Against '{truth.name}', over {moments[0].pixels:,} pixels."
            page = errors.page(f"Errors of {self.image.name}", basis)
            outputs.write(self.report, page.html(feedback.warnings))
        outcome = Outcome()
        outcome.add("TABLE", self.table, f"Errors of {self.image.name}")
        outcome.add("REPORT", self.report)
        outcome.figures(RMSE=means[0], NO_CHANGE_RMSE=min(means[1:], default=None))
        return outcome


def _reader(
    stack: Stack, bands: list[int], truth: Stack, theirs: list[int], grid: Grid, feedback: Feedback
) -> Reader:
    """In the true image's units. Only a usual factor is applied, since a fit would hide a bias."""
    read, factor = averaged(stack.read_image, stack.grid, grid, 1), 1.0
    if stack is not truth:
        read_truth, pieces = averaged(truth.read_image, truth.grid, grid, 1), grid.window.tiles(256)
        pieces = pieces[:: len(pieces) // 16 + 1]
        own, true = stacked(
            [read(p)[..., bands] for p in pieces], [read_truth(p)[..., theirs] for p in pieces]
        )
        if not len(own):
            return lambda window: read(window)[..., bands]
        to_truth = conversion(own, true, [stack.unapplied_scale / truth.unapplied_scale])
        if to_truth.fitted:
            feedback.warn(
                f"'{stack.name}' seems to be in other units than '{truth.name}'. Then only the "
                "correlations mean anything."
            )
        elif (factor := float(to_truth.gain[0])) != 1:
            feedback.info(f"'{stack.name}' is multiplied by {factor:g} to match '{truth.name}'.")
        shifts = np.median(true - own * factor, axis=0)
        if not to_truth.fitted and is_offset(shifts, _OFFSET * float(true.std(axis=0).mean())):
            feedback.warn(
                f"In every band, '{truth.name}' lies about {np.median(shifts):.4g} above "
                f"'{stack.name}'. If one has an offset, as Sentinel-2 has since 2022, remove it: "
                "it counts as error here."
            )
    return lambda window: read(window)[..., bands] * np.float32(factor)
