"""Gives an image scene its endmembers, and says what the user should know about them."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ..cells import Array, Window
from ..dialog_words import parameter
from ..errors import InputError, NothingObserved, listed, nothing_over_the_maps
from ..feedback import Feedback, Notice
from ..legend import Legend
from ..products import ENCODINGS
from ..spectra import unmixing as spectral
from ..spectra.unmixing import least_squares_fractions, residual_rmse
from .scene import Scene
from .survey import Survey
from .tile import Tile


class KnownCells(NamedTuple):
    """Cells with their spectra (cells, bands), fractions (cells, classes) and change."""

    spectra: Array
    fractions: Array  # the maps', interpolated in time
    change: Array


def known_cells(survey: Survey) -> KnownCells:
    """The observed cells that the maps cover whole, or failing that, in part."""

    def rows_of(tile: Tile) -> list[Array]:
        earlier, later = (tile.shares(tile.map_counts[index]) for index in (0, -1))
        fractions = earlier + tile.elapsed * (later - earlier)
        columns = (tile.coarse, fractions, np.abs(later - earlier).sum(axis=2), tile.room)
        return [column[tile.observed & (tile.room > 0)] for column in columns]

    parts = survey.map(rows_of, survey.tiles)
    if not parts:
        raise nothing_over_the_maps(survey.scene.name)
    spectra, fractions, change, room = map(np.concatenate, zip(*parts))
    whole = room >= 0.9 * room.max()
    return KnownCells(spectra[whole], fractions[whole], change[whole])


def calibrate(survey: Survey, unmixes: bool = True) -> None:
    """Estimates `scene.endmembers` from the maps, or checks those that were given.

    Only a method that `unmixes` by them alone is warned of what they cannot tell apart.
    """
    scene, feedback = survey.scene, survey.feedback
    if scene.estimated:
        return
    pixels = np.concatenate([piece[np.isfinite(piece[..., 0])] for piece in survey.coarse])
    warn_of_constant_bands(pixels, scene.name, feedback)
    if scene.endmembers is not None:
        scene.endmembers = _in_image_units(scene.endmembers, pixels, scene.name, feedback)
        _add_sampled(scene.endmembers, scene, feedback)
        residuals = np.zeros((1, pixels.shape[1])) if unmixes else None
        warn_of_classes(scene.endmembers, residuals, scene.legend, feedback)
        return
    if not (scene.before or scene.after):
        raise InputError(
            f"'{scene.name}' looks like an image, and unmixing it needs class spectra. Choose a "
            "fine map or an endmember table. If it holds fractions, say so under "
            f"{parameter('INPUT_KIND')}."
        )
    fit = spectral.fit_endmembers(*known_cells(survey))
    feedback.info(f"Endmembers are estimated from {len(fit.cells)} steady, pure coarse pixels.")
    _add_sampled(fit.endmembers, scene, feedback)
    warn_of_classes(fit.endmembers, fit.residuals if unmixes else None, scene.legend, feedback)
    scene.endmembers, scene.estimated = fit.endmembers, True


def _add_sampled(endmembers: Array, scene: Scene, feedback: Feedback) -> None:
    """A class without a spectrum takes the median of the cells in which its samples lie."""
    if scene.samples is None:
        return
    places, labels = scene.samples.places, scene.samples.labels
    for label in np.flatnonzero(np.isnan(endmembers[:, 0])):
        cells = np.unique(places[labels == label] // scene.scale, axis=0).tolist()
        spectra = [
            scene.coarse(Window(row, col, 1, 1))[0, 0]
            for row, col in cells[:: len(cells) // 100 + 1]
        ]
        spectra = [spectrum for spectrum in spectra if np.isfinite(spectrum[0])]
        if spectra:
            endmembers[label] = np.median(spectra, axis=0)
        elif cells:
            feedback.warn(
                Notice(
                    "samples_under_gap",
                    f"Every sample of {scene.legend.names[label]} lies under a gap in "
                    f"'{scene.name}', so its spectrum is unknown. Add samples where the image is "
                    "clear.",
                )
            )


def warn_of_constant_bands(pixels: Array, name: str, feedback: Feedback) -> None:
    """Warns of a constant band of (pixels, bands), and refuses a constant image."""
    constant = np.ptp(pixels, axis=0) == 0
    if constant.all():
        raise NothingObserved(
            f"Every usable pixel of '{name}' has the same value, so it tells no classes apart. "
            "It may be all cloud or fill: choose another image, or check its no-data value."
        )
    if constant.any():
        feedback.warn(
            Notice(
                "constant_band",
                f"Band {listed(np.flatnonzero(constant) + 1)} of '{name}' is constant, and tells "
                "nothing about the classes. Check that it is the band you meant.",
            )
        )


def warn_of_classes(
    endmembers: Array, residuals: Array | None, legend: Legend, feedback: Feedback
) -> None:
    """Warns of classes without a spectrum. With `residuals`, also of inseparable ones."""
    names, missing = np.array(legend.names), np.isnan(endmembers[:, 0])
    if missing.any():
        feedback.warn(
            f"Too few coarse pixels hold {listed(names[missing])} to find a spectrum, so the "
            "image cannot show their change. Merge them with a like class ('Recode classes'), or "
            "give an endmember table."
        )
    if residuals is None:
        return
    pairs = spectral.inseparable_pairs(endmembers, residuals)
    if pairs:
        remedy = "consider merging them with 'Recode classes'"
        if len(legend) == 2:  # merged, they would leave nothing to map
            remedy = "check the image for haze and shadow"
        feedback.warn(
            "The bands can hardly tell these classes apart: "
            f"{listed((f'{names[a]} and {names[b]}' for a, b in pairs), 8)}. "
            f"Change between them is unreliable; {remedy}."
        )
    classes, bands = int((~missing).sum()), endmembers.shape[1]
    if classes > bands + 1:
        feedback.warn(
            f"{bands} bands cannot fix the fractions of {classes} classes on their own. Prefer a "
            "method that reads the image together with the fine maps."
        )


def _in_image_units(endmembers: Array, pixels: Array, name: str, feedback: Feedback) -> Array:
    """Tables are often in reflectance where the image is in reflectance × 10000, or the reverse."""
    ratio = np.abs(pixels).mean() / max(np.nanmean(np.abs(endmembers)), 1e-30)
    factor = min((1e-4, 1e-2, 1, 1e2, 1e4), key=lambda power: abs(np.log(ratio / power)))
    sample = pixels[:: len(pixels) // 2000 + 1]

    def misfit_of(spectra: Array) -> float:
        fractions = least_squares_fractions(sample, spectra)
        return float(np.median(residual_rmse(sample, fractions, spectra)))

    # Either may be in the stored numbers of a product, and the other in reflectance.
    shifted = [
        (known.title, spectra)
        for known, unit in product(ENCODINGS, (1, 1e4))
        for spectra in (
            (endmembers / unit - known.offset) / known.scale,
            (endmembers * known.scale + known.offset) * unit,
        )
    ]
    title, best = min(shifted, key=lambda item: misfit_of(item[1]))
    misfit = misfit_of(endmembers * factor)
    if misfit_of(best) < misfit / 2:
        endmembers, misfit = best, misfit_of(best)
        feedback.warn(
            Notice(
                "endmembers_converted",
                f"The endmembers fit '{name}' only with the scale and offset of {title}, and are "
                "converted so.",
            )
        )
    elif factor != 1:
        endmembers = endmembers * factor
        feedback.warn(
            Notice(
                "endmembers_scaled",
                f"The endmembers are multiplied by {factor:g} to match the units of '{name}'.",
            )
        )
    if misfit > 0.5 * np.nanvar(endmembers, axis=0).mean() ** 0.5:
        feedback.warn(
            Notice(
                "endmembers_misfit",
                f"The endmembers explain '{name}' poorly (typical residual {misfit:.3g}). "
                "Check that the table has this image's bands, order, units and season.",
            )
        )
    return endmembers
