"""What automap estimated, in plain words for the log and the metadata."""

from __future__ import annotations

import numpy as np

from ...cells import Array
from ...errors import listed
from ...feedback import Feedback
from ...spectra.registration import MOST_SHIFT
from ..scene import Scene
from .learning import BARELY_VISIBLE, FAINT, Learned, typically_visible
from .sampling import ImageModel

_MUCH_STRANGE = 0.01


def report(learned: Learned, scene: Scene, feedback: Feedback) -> list[str]:
    """Logs the estimates and any warnings, and returns the estimates."""
    model, flows = learned.image, learned.transitions.flows()
    words = [_rates(flows, scene)]
    if model is None:
        words.append("The fractions are exact counts, so they are trusted in full.")
    else:
        if not scene.is_image:
            words.append("The fractions hold noise, so they are weighed like an image.")
        visible = typically_visible(model, learned.transitions)
        words += [_sensor(model, scene.scale), _noise(model), _trust(visible)]
        words += [_spectra(model, scene, flows.sum(axis=0) > 0.001)] if scene.is_image else []
        _warn(learned, model, visible, scene, feedback)
    for line in words:
        feedback.info(line)
    return words


def _rates(flows: Array, scene: Scene) -> str:
    names = scene.legend.names
    moves = (flows if scene.before else flows.T) * (1 - np.eye(len(flows)))
    largest = zip(*np.unravel_index(np.argsort(-moves, axis=None)[:3], moves.shape))
    main = [f"{names[a]} → {names[b]} {moves[a, b]:.1%}" for a, b in largest if moves[a, b] >= 5e-4]
    span = "since the earlier map" if scene.before else "before the later map"
    return f"Change: about {moves.sum():.1%} of the area {span}" + (
        f" ({listed(main)})." if main else "."
    )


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


def _spectra(model: ImageModel, scene: Scene, common: Array) -> str:
    spectra = model.centre + model.spectra @ np.linalg.pinv(model.basis)
    rows = (
        f"{name} ({listed((f'{value:.4g}' for value in spectrum), 8)})"
        for name, spectrum in zip(np.array(scene.legend.names)[common], spectra[common])
    )
    return f"Endmembers: {listed(rows, 12)}."


def _warn(
    learned: Learned, model: ImageModel, visible: float, scene: Scene, feedback: Feedback
) -> None:
    name, one_map = scene.name, not (scene.before and scene.after)
    if visible > (BARELY_VISIBLE if one_map else FAINT):
        feedback.warn(
            f"'{name}' tells little about these classes, so the result rests mostly on the fine "
            "maps. Check its bands, its date and its clouds, or merge classes that look alike."
            + " A map on the other side of its date would help most."
            * one_map
        )
    if max(abs(model.sensor.down), abs(model.sensor.right)) > 0.95 * MOST_SHIFT:
        feedback.warn(
            f"'{name}' lies {MOST_SHIFT:g} coarse pixels or more off the maps, which is beyond "
            "what can be corrected. Check its CRS and georeferencing."
        )
    if learned.strange > _MUCH_STRANGE:
        feedback.warn(
            f"{learned.strange:.1%} of '{name}' resembles no class, as cloud, shadow or snow "
            "would. It is treated as a gap. A cloud mask would also catch the thin cloud around "
            "it."
        )
