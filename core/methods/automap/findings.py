"""What automap estimated, in plain words for the log and the metadata."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...cells import Array
from ...dialog_words import parameter, set_to
from ...errors import listed
from ...pipeline.scene import Scene
from ...pipeline.screening import MANY_OUTLIERS, outlier_warning
from ...pipeline.survey import Survey
from ...pipeline.tally import Comparison
from ...spectra.pairing import LEAST_CELLS
from ...spectra.registration import MOST_SHIFT
from .checking.correction import Correction
from .checking.features import Pixels
from .ensemble import Ensemble, Tryout
from .readings import READINGS, FineImage, Parcels, Patches, SameLook
from .readings.parcels.chain import ParcelModel
from .readings.parcels.fitting import FAINT, typically_visible

# If more than this share of a cell must change to show, the image can hardly reveal a class that no
# map has there.
_BARELY_VISIBLE = 0.25
_POOR_CORRELATION = 0.6
_FAR_OFF = 3.0  # standard deviations between the means of the two coarse images


def of_counts(survey: Survey, are_exact: bool) -> list[str]:
    """Logs the estimates and any warnings, and returns the estimates."""
    if survey.scene.spreading:
        survey.feedback.info(
            f"The fractions show what spreads, so {parameter('SPREADING')} is not used."
        )
    if are_exact:
        survey.feedback.info(line := "The fractions are exact counts, so they are trusted in full.")
        return [line]
    survey.feedback.warn(
        f"'{survey.scene.name}' has little in common with the fine map, and is followed as it is, "
        "noise included. If less than most of the area changed, check its place and classes."
    )
    return []


def of_readings(
    survey: Survey, ensemble: Ensemble, tryout: Tryout, comparison: Comparison
) -> list[str]:
    """Likewise."""
    scene, (parcels,) = survey.scene, ensemble.of_kind(Parcels)
    words = (
        [] if scene.is_image else ["The fractions hold noise, so they are weighed like an image."]
    )
    visible = typically_visible(parcels.model, parcels.transitions)
    words += [_sensor(parcels.model, scene.scale), _noise(parcels.model), _trust(visible)]
    if scene.is_image:
        words += [_spectra(ensemble, tryout, scene), _readings(comparison)]
        words += [_pairing(reading, scene) for reading in ensemble.of_kind(FineImage)]
    for warning in (
        *_of_the_image(ensemble, tryout, scene),
        *_of_the_support(ensemble, tryout, scene),
    ):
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


def _readings(comparison: Comparison) -> str:
    each = (
        f"{r.title} ({r.key}) {r.changed:.1%}, weight {r.weight:.0%}" for r in comparison.readings
    )
    return f"Readings, with the change that each finds: {'; '.join(each)}."


def reweighed(words: list[str], ensemble: Ensemble) -> list[str]:
    """With the weights that a series has given the readings, in place of the date's own."""
    each = (f"{k.title} ({k.key}) {w:.0%}" for k, w in zip(READINGS, ensemble.overall) if w)
    line = f"Readings, weighed by the whole series: {'; '.join(each)}."
    return [line if text.startswith("Readings") else text for text in words]


def _sensor(model: ParcelModel, scale: int) -> str:
    sensor = model.sensor
    return (
        f"Sensor: a blur of {sensor.blur:.2f} coarse pixels; the ground appears "
        f"{abs(sensor.down) * scale:.1f} fine pixels {'south' if sensor.down > 0 else 'north'} and "
        f"{abs(sensor.right) * scale:.1f} {'east' if sensor.right > 0 else 'west'} of the maps."
    )


def _noise(model: ParcelModel) -> str:
    to_bands = np.linalg.pinv(model.basis @ model.residuals.mixing)
    variance = (to_bands**2).mean(axis=1)
    patchy = variance @ model.residuals.patchy / max(variance.sum(), 1e-30)
    return (
        f"Noise: about {variance.sum() ** 0.5:.3g} in each band; {patchy:.0%} of its variance lies "
        "in smooth patches, such as haze or growth."
    )


def _trust(visible: float) -> str:
    if visible >= 1:
        return "Trust: not even the change of a whole coarse pixel shows above the noise."
    return (
        f"Trust: a change shows above the noise once it covers about {visible:.0%} of a coarse "
        "pixel. For smaller ones, the maps and the neighbours decide."
    )


def _spectra(ensemble: Ensemble, tryout: Tryout, scene: Scene) -> str:
    model, pieces = ensemble.model, [view.piece for view in tryout.views]
    spectra = model.centre + ensemble.of_kind(Patches)[0].events.spectra @ np.linalg.pinv(
        model.basis
    )
    # No cell is pure, so least squares can put a dark class below zero, where no surface is.
    lowest = np.fmin.reduce([np.fmin.reduce(piece.tile.coarse, axis=(0, 1)) for piece in pieces])
    spectra = np.maximum(spectra, np.where(lowest >= 0, 0, -np.inf))
    common = np.isfinite(pieces[0].tile.spectra[1][:, 0])
    rows = (
        f"{name} ({listed((f'{value:.4g}' for value in spectrum), 8)})"
        for name, spectrum in zip(np.array(scene.legend.names)[common], spectra[common])
    )
    return f"Endmembers: {listed(rows, 12)}."


def _which(date: int, scene: Scene) -> str:
    return "earlier" if date == 0 and scene.before else "later"


def _pairing(reading: FineImage, scene: Scene) -> str:
    pairing = reading.fusion.comparison.pairing
    pairs = (f"{coarse + 1} with {fine + 1}" for coarse, fine in zip(pairing.coarse, pairing.fine))
    which = _which(reading.dates[0], scene)
    return (
        f"Bands: the coarse ones pair with those of the {which} fine image as "
        f"{listed(pairs, 12)}, at a mean correlation of {pairing.correlation.mean():.2f}."
    )


def tells_little(ensemble: Ensemble, scene: Scene) -> bool:
    """Whether the classes are hard to tell apart, and nothing but their spectra can help."""
    if any(isinstance(r, (SameLook, FineImage)) for r in ensemble.readings):
        return False
    (parcels,) = ensemble.of_kind(Parcels)
    visible = typically_visible(parcels.model, parcels.transitions)
    return visible > (FAINT if scene.before and scene.after else _BARELY_VISIBLE)


def of_faintness(scene: Scene) -> str:
    """The warning for an image that `tells_little`."""
    return (
        f"'{scene.name}' tells little about these classes, so except for large patches the result "
        "rests on the fine maps. Check its bands, its date and its clouds"
        + (", or merge classes that look alike." if len(scene.legend) > 2 else ".")
        + " A map on the other side of its date would help most."
        * (not (scene.before and scene.after))
    )


def _of_the_image(ensemble: Ensemble, tryout: Tryout, scene: Scene) -> Iterator[str]:
    model, name = ensemble.model, scene.name
    if max(abs(model.sensor.down), abs(model.sensor.right)) > 0.95 * MOST_SHIFT:
        yield (
            f"'{name}' lies {MOST_SHIFT:g} coarse pixels or more off the maps, which is beyond "
            "what can be corrected. Check its CRS and georeferencing."
        )
    known, usable = (
        sum(getattr(v, own).sum() for v in tryout.views) for own in ("known", "usable")
    )
    if (share := 1 - known / max(usable, 1)) > MANY_OUTLIERS:
        yield outlier_warning(share, name)


def _of_the_support(ensemble: Ensemble, tryout: Tryout, scene: Scene) -> Iterator[str]:
    if not scene.is_image:
        return
    piece, fine = tryout.views[0].piece, ensemble.of_kind(FineImage)
    if len(piece.tile.fine_images) > len(piece.fine):
        yield "A fine image is given without the map of its date, so it only guides the edges."
    if scene.class_look == "same" and not (piece.fine or ensemble.of_kind(SameLook)):
        yield (
            f"{parameter('CLASS_LOOK')} has no effect without an image of a map's date. Add the "
            "coarse or the fine image of that date."
        )
    for date, offset in enumerate(tryout.evidence.offset.ravel()):
        if scene.class_look == "same" and offset > _FAR_OFF:
            yield (
                f"'{scene.name}' as a whole is very unlike the {_which(date, scene)} coarse image, "
                "and all of that is read as change. If the cause is haze, or another offset or "
                f"unit, correct it or set {set_to('CLASS_LOOK', 'different')}."
            )
    for date in set(piece.fine) - {reading.dates[0] for reading in fine}:
        yield (
            f"No band of the {_which(date, scene)} fine image resembles one of '{scene.name}' over "
            f"{LEAST_CELLS} or more coarse pixels, so it only guides the edges. Check that both "
            "show the same place, free of cloud."
        )
    for comparison in (reading.fusion.comparison for reading in fine):
        which = _which(comparison.date, scene)
        pair = "BEFORE_COARSE" if which == "earlier" else "AFTER_COARSE"
        if comparison.lasting is not None:
            if comparison.pairing.correlation.mean() < _POOR_CORRELATION:
                yield (
                    f"The {which} coarse and fine images agree poorly, so little change can be "
                    "read from them. Check both for haze, and that they are of the same days."
                )
        elif piece.tile.dated[comparison.date].coarse_image is not None:
            yield (
                f"The {which} coarse image does not resemble the {which} fine image, and is not "
                "compared with it. Check its date, its place and its clouds."
            )
        elif scene.class_look == "same":
            yield (
                f"Without the {parameter(pair)}, "
                "a change of the whole scene's look cannot be told from the difference between the "
                "sensors."
            )
