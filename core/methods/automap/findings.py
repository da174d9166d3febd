"""What automap estimated, in plain words for the log and the metadata."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...dialog_words import parameter, set_to
from ...errors import listed
from ...pipeline.scene import Scene
from ...pipeline.screening import MUCH_STRANGE, strange_warning
from ...pipeline.survey import Survey
from ...spectra.pairing import LEAST_CELLS
from ...spectra.registration import MOST_SHIFT
from .learning import Learned
from .looks import Look
from .pieces import Piece
from .sampling import ImageModel
from .spectra import FAINT, typically_visible

# If more than this share of a cell must change to show, the image can hardly reveal a class that no
# map has there.
_BARELY_VISIBLE = 0.25
_POOR_CORRELATION = 0.6
_FAR_OFF = 1.5  # of the fine image's spread


def report(learned: Learned, pieces: list[Piece], survey: Survey) -> list[str]:
    """Logs the estimates and any warnings, and returns the estimates."""
    scene, model, words = survey.scene, learned.parcels, []
    if learned.unchecked:
        survey.feedback.warn(
            f"'{scene.name}' has little in common with the fine map, and is followed as it is, "
            "noise included. If less than most of the area changed, check its place and classes."
        )
    elif model is None:
        words.append("The fractions are exact counts, so they are trusted in full.")
    else:
        if not scene.is_image:
            words.append("The fractions hold noise, so they are weighed like an image.")
        visible = typically_visible(model, learned.transitions)
        words += [_sensor(model, scene.scale), _noise(model), _trust(visible)]
        words += [_spectra(learned, model, pieces, scene)] if scene.is_image else []
        words += [_pairing(look, scene) for look in learned.looks]
        words += [_class_look(learned)] if learned.looks else []
        warnings = [*_of_the_image(learned, model, scene)]
        for warning in [*warnings, *_of_the_looks(learned, pieces[0], scene)]:
            survey.feedback.warn(warning)
    for line in words:
        survey.feedback.info(line)
    return words


def _sensor(model: ImageModel, scale: int) -> str:
    sensor = model.sensor
    return (
        f"Sensor: a blur of {sensor.blur:.2f} coarse pixels; the ground appears "
        f"{abs(sensor.down) * scale:.1f} fine pixels {'south' if sensor.down > 0 else 'north'} and "
        f"{abs(sensor.right) * scale:.1f} {'east' if sensor.right > 0 else 'west'} of the maps."
    )


def _noise(model: ImageModel) -> str:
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


def _spectra(learned: Learned, model: ImageModel, pieces: list[Piece], scene: Scene) -> str:
    spectra = model.centre + (learned.events or model).spectra @ np.linalg.pinv(model.basis)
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


def _pairing(look: Look, scene: Scene) -> str:
    pairing = look.fusion.comparison.pairing
    pairs = (f"{coarse + 1} with {fine + 1}" for coarse, fine in zip(pairing.coarse, pairing.fine))
    return (
        f"Bands: the coarse ones pair with those of the {_which(look.date, scene)} fine image as "
        f"{listed(pairs, 12)}, at a mean correlation of {pairing.correlation.mean():.2f}."
    )


def _class_look(learned: Learned) -> str:
    same, reason = learned.class_look
    return f"Classes are taken to look {'the same' if same > 0.5 else 'different'} now, {reason}."


def tells_little(learned: Learned, scene: Scene) -> bool:
    # With samples, or with fine images under "same", the result does not depend on the coarse class
    # spectra alone.
    if (
        learned.parcels is None
        or scene.samples
        or (learned.looks and learned.class_look.same > 0.5)
    ):
        return False
    visible = typically_visible(learned.parcels, learned.transitions)
    return visible > (FAINT if scene.before and scene.after else _BARELY_VISIBLE)


def _of_the_image(learned: Learned, model: ImageModel, scene: Scene) -> Iterator[str]:
    name, one_map = scene.name, not (scene.before and scene.after)
    if tells_little(learned, scene):
        yield (
            f"'{name}' tells little about these classes, so except for large patches the result "
            "rests on the fine maps. Check its bands, its date and its clouds, or merge classes "
            "that look alike." + " A map on the other side of its date would help most." * one_map
        )
    if max(abs(model.sensor.down), abs(model.sensor.right)) > 0.95 * MOST_SHIFT:
        yield (
            f"'{name}' lies {MOST_SHIFT:g} coarse pixels or more off the maps, which is beyond "
            "what can be corrected. Check its CRS and georeferencing."
        )
    if learned.strange > MUCH_STRANGE:
        yield strange_warning(learned.strange, name)


def _of_the_looks(learned: Learned, piece: Piece, scene: Scene) -> Iterator[str]:
    if not scene.is_image:
        return
    if len(piece.tile.fine_images) > len(piece.fine):
        yield "A fine image is given without the map of its date, so it only guides the edges."
    elif scene.class_look == "same" and not piece.fine:
        yield f"{parameter('CLASS_LOOK')} has no effect without a fine image of a map's date."
    for date in set(piece.fine) - {look.date for look in learned.looks}:
        yield (
            f"No band of the {_which(date, scene)} fine image resembles one of '{scene.name}' over "
            f"{LEAST_CELLS} or more coarse pixels, so it only guides the edges. Check that both "
            "show the same place, free of cloud."
        )
    for look in learned.looks:
        comparison, which = look.fusion.comparison, _which(look.date, scene)
        if learned.class_look.same > 0.5 and look.fusion.offset > _FAR_OFF:
            yield (
                f"'{scene.name}' as a whole is very unlike the {which} coarse image, and all of "
                "that is read as change. If the cause is haze, or another offset or unit, correct "
                f"it or set {set_to('CLASS_LOOK', 'different')}."
            )
        if comparison.lasting is not None:
            if comparison.pairing.correlation.mean() < _POOR_CORRELATION:
                yield (
                    f"The {which} coarse and fine images agree poorly, so little change can be "
                    "read from them. Check both for haze, and that they are of the same days."
                )
        elif piece.tile.dated[look.date].coarse_image is not None:
            yield (
                f"The {which} coarse image does not resemble the {which} fine image, and is not "
                "compared with it. Check its date, its place and its clouds."
            )
        elif learned.class_look.same > 0.5:
            yield (
                f"Without the {which} coarse image, a change of the whole scene's look cannot be "
                "told from the difference between the sensors. automap takes that image as "
                f"{'BEFORE' if which == 'earlier' else 'AFTER'}_COARSE."
            )
