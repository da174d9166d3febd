"""What automap estimated, in plain words for the log and the metadata."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...cells import Array
from ...dialog_words import parameter, set_to
from ...feedback import Notice
from ...pipeline.scene import Scene
from ...pipeline.screening import MANY_OUTLIERS, outlier_warning
from ...pipeline.survey import Survey
from ...pipeline.tile import Tile
from ...spectra.sensor import MOST_SHIFT
from .assumptions import is_later
from .correction import Correction, Pixels
from .ensemble import Ensemble

_FAINT = 1.0  # standard deviations of the noise between two classes
_FAR_OFF = 2.0  # times the distance between two classes
_STABILITY_IN_WORDS = {
    1: "stable, as you said",
    0.5: "likely stable, by the dates and the classes' names",
    0: "of unknown stability, since a date's season is unknown",
    -0.5: "likely to vary, since the seasons differ",
    -1: "varying, as you said",
}


def of_counts(survey: Survey, are_exact: bool) -> list[str]:
    """Logs what there is to say of fractions that are followed as they are.

    Returns the estimates.
    """
    if survey.scene.spreading:
        survey.feedback.info(
            f"The fractions show what spreads, so {parameter('SPREADING')} is not used."
        )
    if are_exact:
        survey.feedback.info(line := "The fractions are exact counts, so they are trusted in full.")
        return [line]
    survey.feedback.warn(
        Notice(
            "unlike_map",
            f"'{survey.scene.name}' has little in common with the fine map, and is followed as it "
            "is, noise included. If less than most of the area changed, check its place and "
            "classes.",
        )
    )
    return []


def of_network(survey: Survey, ensemble: Ensemble, tiles: list[Tile]) -> list[str]:
    """Logs the estimates and any warnings, and returns the estimates."""
    scene, sensor, fit = survey.scene, ensemble.observer.sensor, ensemble.observer.covers.now
    down = f"{abs(sensor.down) * scene.scale:.1f}", "south" if sensor.down > 0 else "north"
    right = f"{abs(sensor.right) * scene.scale:.1f}", "east" if sensor.right > 0 else "west"
    words = [
        f"Sensor: a blur of {sensor.blur:.2f} coarse pixels; the ground appears {down[0]} fine "
        f"pixels {down[1]} and {right[0]} {right[1]} of the maps."
    ]
    if not scene.is_image:
        words.append("The fractions hold noise, so they are weighed like an image.")
    if fit and ensemble.members:
        words.append(f"Contrast: the classes lie about {fit.contrast:.1f} times the noise apart.")
    if scene.is_image and (used := [member for member in ensemble.members if member.weight]):
        stability = used[0].assumption.stability or used[0].prior.stability
        words.append(f"Spectra: taken as {_STABILITY_IN_WORDS[stability]}.")
        each = (
            f"{m.assumption.title} ({m.assumption.key}), from the {_which(scene, m.side)} map, "
            f"{m.changed:.1%}, weight {m.weight:.0%}"
            for m in used
        )
        words.append(f"Assumptions, with the change that each finds: {'; '.join(each)}.")
    for warning in _warnings(ensemble, tiles, scene):
        survey.feedback.warn(warning)
    for line in words:
        survey.feedback.info(line)
    return words


def of_samples(survey: Survey, correction: Correction, pixels: Pixels, labels: Array) -> str:
    """Logs how the samples agree with the map that they correct, and returns that line."""
    before, after = (
        np.count_nonzero(odds.argmax(axis=1) == labels)
        for odds in (pixels.odds, pixels.odds + correction.shift(pixels))
    )
    survey.feedback.info(
        line := f"Samples: {len(labels)} places correct "
        f"{'the whole map' if correction.scene_wide else 'their surroundings'}. The model agreed "
        f"with {before} of them, and now does with {after}; the others keep their class all the "
        "same."
    )
    return line


def tells_little(ensemble: Ensemble, scene: Scene) -> bool:
    """Whether the classes are hard to tell apart, and nothing but their spectra can help."""
    fit, has_pair = ensemble.observer.covers.now, scene.before_coarse or scene.after_coarse
    return bool(
        ensemble.members and fit and fit.contrast < _FAINT and not (has_pair or scene.samples)
    )


def _which(scene: Scene, side: int) -> str:
    return "later" if is_later(scene, side) else "earlier"


def _warnings(ensemble: Ensemble, tiles: list[Tile], scene: Scene) -> Iterator[str]:
    observer, name = ensemble.observer, scene.name
    if max(abs(observer.sensor.down), abs(observer.sensor.right)) > 0.95 * MOST_SHIFT:
        yield (
            Notice(
                "far_shift",
                f"'{name}' lies {MOST_SHIFT:g} coarse pixels or more off the maps, which is beyond "
                "what can be corrected. Check its CRS and georeferencing.",
            )
        )
    if ensemble.unnamed > MANY_OUTLIERS:
        yield outlier_warning(ensemble.unnamed, name)
    if tells_little(ensemble, scene):
        yield (
            Notice(
                "faint",
                f"'{name}' tells little about these classes, so except for large patches the "
                "result rests on the fine maps. Check its bands, its date and its clouds"
                + (", or merge classes that look alike." if len(scene.legend) > 2 else "."),
            )
        )
    if not scene.is_image:
        return
    dated, then = tiles[0].dated, observer.covers.then
    if then and scene.class_look == "same":
        moved = then.project(tiles[0].coarse) - then.project(dated[0].coarse)
        moved = moved[np.isfinite(moved[..., 0])]
        if len(moved) and np.linalg.norm(np.median(moved, axis=0)) > _FAR_OFF * then.contrast:
            yield (
                Notice(
                    "unlike_pair",
                    f"'{name}' as a whole is very unlike the {_which(scene, 0)} coarse image, and "
                    "much of that is read as change. If the cause is haze, or another offset or "
                    f"unit, correct it or set {set_to('CLASS_LOOK', 'different')}.",
                )
            )
    with_image = {side for side, date in enumerate(dated) if date.fine is not None}
    if len(tiles[0].fine_images) > len(with_image):
        yield "A fine image is given without the map of its date, and is not used."
    for side in with_image & {m.side for m in ensemble.members} - {
        m.side for m in ensemble.members if m.uses_fine_image
    }:
        yield (
            f"The {_which(scene, side)} fine image does not resemble the coarse images, and is not "
            "used. Check that they show the same place, free of cloud."
        )
