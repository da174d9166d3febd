"""A table of class spectra, estimated from fine maps or averaged over training areas."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..analysis import charts
from ..cells import NO_CLASS
from ..errors import InputError, listed, no_usable_cells
from ..feedback import Feedback
from ..legend import Legend
from ..pipeline.calibration import known_cells, warn_of_classes, warn_of_constant_bands
from ..pipeline.survey import Survey
from ..raster.reading.classmap import limited_legend
from ..raster.reading.masks import Mask
from ..raster.reading.raster import Raster
from ..raster.reading.stack import Stack
from ..raster.reading.stored_legend import stored_entries
from ..raster.source import Features
from ..raster.tables.endmember_table import Library, column_names
from ..raster.tables.files import TABLES, write_table
from ..raster.vectors.labelled import Labelled
from ..spectra import unmixing as spectral
from .opening.inputs import Inputs
from .opening.scene import open_scene
from .plumbing.job import Context, Job, Outcome

_MOST_SAMPLES = 20_000  # pixels kept of each class in each strip of the image


@dataclass
class EndmembersJob(Job):
    """Training areas, if given, decide the spectra; the maps then only name the classes."""

    inputs: Inputs
    output: str
    plot: str | None = None
    training: Features | None = None
    spectra_per_class: int = 1

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.reserve(TABLES, self.output)
        outputs.reserve((".png",), self.plot)
        stack = Stack(self.inputs.flagged().coarse, self.inputs.ignore)
        if self.training:
            stack.tidy(stack.sample(stack.grid, stack.name), feedback)
            library = self._trained(stack, self.training, feedback)
        elif self.inputs.before or self.inputs.after:
            opened = open_scene(replace(self.inputs, kind="image"), feedback)
            scene, stack = opened.scene, opened.stack
            survey = Survey(scene, feedback, context.resources)
            if not survey.coarse:
                raise no_usable_cells(scene.name)
            library = estimated_library(survey, self.spectra_per_class)
        else:
            raise InputError(
                "Nothing says where the classes are. Choose a fine map or training areas."
            )
        columns = column_names(stack.descriptions, stack.numbers)
        write_table(outputs, self.output, library.table(columns))
        if self.plot:
            outputs.write(
                self.plot,
                charts.spectra(library.entries, library.spectra, columns),
            )
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"Endmembers of {stack.name}")
        outcome.add("PLOT", self.plot)
        return outcome

    def _trained(self, stack: Stack, training: Features, feedback: Feedback) -> Library:
        maps = [Raster(source) for source in (self.inputs.before, self.inputs.after) if source]
        known = [entry for fine_map in maps for entry in stored_entries(fine_map)]
        labelled = Labelled(training, stack.grid, stack.name, known, feedback, may_number=not maps)
        labelled.shrink_plots(feedback)
        legend = limited_legend(
            set(labelled.codes) - set(self.inputs.ignore), known, labelled.entries
        )
        burn = labelled.burner(legend)
        mask = self.inputs.flagged().mask
        masked = Mask(mask).on(stack.grid, stack.name) if mask else None
        pieces: list[list[np.ndarray]] = [[] for _ in legend.entries]
        for strip in stack.grid.window.strips(4_000_000 // len(stack.bands)):
            feedback.check()
            labels = burn(strip)
            if labels.min() == NO_CLASS:
                continue
            image = stack.read_image(strip)
            labels[np.isnan(image[..., 0]) | (masked(strip) if masked else False)] = NO_CLASS
            for label in np.unique(labels[labels != NO_CLASS]):
                of_class = image[labels == label]
                pieces[label].append(of_class[:: len(of_class) // _MOST_SAMPLES + 1].astype(float))
        samples = {label: np.concatenate(parts) for label, parts in enumerate(pieces) if parts}
        if not samples:
            raise InputError(
                f"No feature of '{labelled.name}' lies on a usable pixel of '{stack.name}'. Check "
                "that they overlap, and the mask."
            )
        labelled.warn_of_strays(feedback)
        warn_of_constant_bands(np.concatenate(list(samples.values())), stack.name, feedback)
        feedback.info(
            "Training pixels: "
            + listed((f"{legend.names[c]} {len(s)}" for c, s in samples.items()), 255)
            + "."
        )
        few = [legend.names[label] for label, of_class in samples.items() if len(of_class) < 3]
        if few:
            feedback.warn(
                f"{listed(few)}: under three training pixels, so the spectrum is unsure. Add more."
            )
        library = _library(samples, legend, self.spectra_per_class, len(stack.bands), feedback)
        # Made-up codes would later pass for those of a map.
        return replace(library, has_codes=len(labelled.numbered) < len(labelled.entries))


def estimated_library(survey: Survey, spectra_per_class: int) -> Library:
    """Endmembers that are estimated from the fine maps.

    A class's several spectra come from its purest cells' residuals.
    """
    scene, cells = survey.scene, known_cells(survey)
    warn_of_constant_bands(cells.spectra, scene.name, survey.feedback)
    fit = spectral.fit_endmembers(*cells)
    warn_of_classes(fit.endmembers, fit.residuals, scene.legend, survey.feedback)
    entries, spectra = [], []
    for label in np.flatnonzero(np.isfinite(fit.endmembers[:, 0])):
        residuals = fit.residuals[cells.fractions[fit.cells, label] >= 0.8]
        count = min(spectra_per_class, len(residuals) // 5)
        offsets = spectral.variants(residuals - residuals.mean(axis=0), count) if count > 1 else [0]
        spectra += [fit.endmembers[label] + offset for offset in offsets]
        entries += [scene.legend.entries[label]] * len(offsets)
    return Library(scene.name, entries, np.array(spectra))


def _library(
    samples: dict[int, np.ndarray], legend: Legend, count: int, bands: int, feedback: Feedback
) -> Library:
    means = np.full((len(legend), bands), np.nan)
    entries, spectra = [], []
    for label, of_class in samples.items():
        means[label] = of_class.mean(axis=0)
        spectra.append(spectral.variants(of_class, count))
        entries += [legend.entries[label]] * len(spectra[-1])
    residuals = np.concatenate([of_class - means[label] for label, of_class in samples.items()])
    warn_of_classes(means, residuals, legend, feedback)
    return Library("training areas", entries, np.concatenate(spectra))
