"""A first land-cover map, from a fine image and training areas."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..analysis import accuracy_report
from ..analysis.accuracy import Assessment
from ..analysis.change import CrossTab
from ..cells import NO_CLASS, Array
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Legend
from ..methods.fusion.fusemap import Gaussians, least_pixels
from ..raster.aligning.grid import Grid
from ..raster.aligning.nesting import require_size
from ..raster.aligning.resampling import Reader, nearest
from ..raster.aligning.study_area import StudyAreaMask
from ..raster.reading.classmap import limited_legend
from ..raster.reading.stack import Stack
from ..raster.source import Features, Source, StudyArea
from ..raster.vectors.burning import Burner, box_around
from ..raster.vectors.labelled import Labelled
from ..raster.writing.outputs import HTML, RASTERS
from ..raster.writing.writers import MapWriter
from .opening.supporting import tidy_fine
from .plumbing.job import Context, Job, Outcome

_FOLDS, _MOST_PIXELS = 5, 2000  # the latter of each feature, so that a large one does not rule
_SPREAD = 300  # of each band in the classifier's units, to which its ridge is suited
_AT_ONCE = 1 << 21  # pixels × bands


class _Training(NamedTuple):
    values: Array  # (bands, pixels)
    labels: Array
    features: Array  # the position of each pixel's feature


@dataclass
class ClassifyJob(Job):
    """Classifies a fine image by maximum likelihood, with equal priors."""

    image: Source
    samples: Features
    output: str
    report: str | None = None
    area: StudyArea | None = None

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.reserve(RASTERS, self.output)
        outputs.reserve(HTML, self.report)
        stack, study_mask = Stack([self.image]), StudyAreaMask(self.area)
        whole = stack.grid.north_up()
        require_size(grid := study_mask.part_of(whole, stack.name))
        tidy_fine(stack, grid, feedback)
        labelled = Labelled(self.samples, whole, stack.name, [], feedback, may_number=True)
        labelled.shrink_plots(feedback)
        labelled.warn_of_strays(feedback)
        legend = limited_legend(set(labelled.codes), labelled.entries)
        read = nearest(stack.read_image, stack.grid, whole, np.nan)
        training = _training(labelled, legend, read, whole, feedback)
        _require_enough(training, legend, labelled.name)
        scale = _SPREAD / np.where(np.ptp(training.values, 1) > 0, training.values.std(1), np.inf)
        training = training._replace(values=training.values * scale[:, None])
        model = Gaussians.trained([training.values], [training.labels], len(legend))
        assessment = _cross_validated(training, legend, feedback)

        def classified(image: Array) -> Array:
            planes = np.moveaxis(image * scale.astype(np.float32), -1, 0)
            labels = model.scores(planes).argmax(axis=0).astype(np.uint8)
            return np.where(np.isnan(image[..., 0]), np.uint8(NO_CLASS), labels)

        when = stack.rasters[0].date(feedback)
        outputs.record(method="classify", inputs=[self.image.uri], date=when and str(when))
        writer, strips = (
            MapWriter(outputs, self.output, grid, legend),
            list(grid.window.strips(_AT_ONCE // len(scale))),
        )
        read = study_mask.applied(nearest(stack.read_image, stack.grid, grid, np.nan), grid, np.nan)
        for done, labels in enumerate(
            context.resources.local().map(classified, map(read, strips), feedback), 1
        ):
            writer.append(labels)
            feedback.progress(done / len(strips))
        figures, outcome = assessment.figures(), Outcome()
        basis = (
            f"Cross-validated accuracy: {figures['OA']:.1f} %, on {len(training.labels):,} pixels "
            f"of {len(set(training.features))} features. Each feature was judged by a classifier "
            "that had not seen it. Training areas are clear cases, so expect less of the map."
        )
        feedback.info(basis)
        title = f"Land cover {when or 'of ' + stack.name} (classified)"
        if self.report:
            page = accuracy_report.page(title, basis, assessment, legend, [], None, "pixels", False)
            outputs.write(self.report, page.html(feedback.warnings))
        outcome.add("OUTPUT", self.output, title)
        outcome.add("REPORT", self.report)
        outcome.figures(OA=figures["OA"], KAPPA=figures["KAPPA"])
        return outcome


def _training(
    labelled: Labelled, legend: Legend, read: Reader, grid: Grid, feedback: Feedback
) -> _Training:
    values, features = [], []
    for position, shape in enumerate(labelled.shapes):
        box = box_around([shape], labelled.crs, grid)
        burn = Burner(grid, labelled.name, [shape], labelled.crs, [0])
        for strip in box.grown(1).clipped(grid.window).strips() if box.size else ():
            feedback.check()
            pixels = read(strip)[burn(strip) == 0][:: box.size // _MOST_PIXELS + 1]
            values.append(pixels := pixels[np.isfinite(pixels[:, 0])])
            features += [position] * len(pixels)
    if not features:
        raise InputError(
            f"No feature of '{labelled.name}' lies on clear pixels of the image. Check its CRS."
        )
    labels = np.searchsorted(legend.codes, labelled.codes)[features].astype(np.uint8)
    return _Training(np.vstack(values).T.astype(float), labels, np.array(features))


def _require_enough(training: _Training, legend: Legend, name: str) -> None:
    if len(legend) < 2:
        raise InputError(f"'{name}' has only one class. Draw training areas of at least two.")
    counts, least = (
        np.bincount(training.labels, minlength=len(legend)),
        least_pixels(len(training.values)),
    )
    if scarce := [f"{own} ({n})" for own, n in zip(legend.names, counts) if n < least]:
        raise InputError(
            f"Each class of '{name}' needs {least} clear pixels of the image. These have fewer: "
            f"{listed(scarce)}. Draw more or larger polygons of them."
        )


def _cross_validated(training: _Training, legend: Legend, feedback: Feedback) -> Assessment:
    """Whole features are left out in turn, since the pixels of one are much alike."""
    values, labels, features = training
    folds, lone = np.zeros(len(labels), np.int64), []
    for label, name in enumerate(legend.names):
        own = labels == label
        among = np.unique(features[own], return_inverse=True)[1]
        if not among.any():
            among = np.arange(len(among)) * _FOLDS // len(among)
            lone.append(name)
        folds[own] = (among + label) % _FOLDS
    if lone:
        feedback.warn(
            f"Only one feature shows {listed(lone)}. Its parts judge each other, so the accuracy "
            "is too high. Draw several polygons of each class, in different places."
        )
    everything, predicted = (
        Gaussians.trained([values], [labels], len(legend)),
        np.zeros_like(labels),
    )
    for fold in np.unique(folds):
        rest = np.where(folds == fold, NO_CLASS, labels)
        model = Gaussians.trained([values], [rest], len(legend)).completed(everything)
        predicted[folds == fold] = model.scores(values[:, folds == fold]).argmax(axis=0)
    return Assessment(CrossTab.of([predicted, labels]), len(legend))
