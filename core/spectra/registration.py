"""Finds the sensor's blur and shift: those under which the fine layers explain the image best."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..cells import Array
from .sensor import Sensor

PARTS = 4  # along a cell's side; finer detail does not survive any real sensor
MOST_BLUR, MOST_SHIFT = 1.5, 2.0  # in cells
USUAL = Sensor(blur=0.5)  # assumed until the scene shows otherwise
_BLOCK = 4  # cells along the side of a place that counts as one witness
_CONVINCING = 2.5  # standard errors


def fit_sensor(images: list[Array], layouts: list[Array], usual: Sensor = USUAL) -> Sensor:
    """`images` have NaN in gaps, and `layouts` hold fine values for each part of their cells.

    The measure is the log-determinant of the residual covariance, which weighs no band above
    another. Both sides are high-pass filtered, since haze and growth vary slowly.

    A patch that grew to one side looks just like a shift. So the fit replaces the `usual` sensor
    only if many places of the scene speak for it.
    """
    details = np.concatenate([_detail(image) for image in images])
    known = np.isfinite(details[:, 0])
    details, places = details[known], _places(images)[known]
    if len(details) < 5 * (details.shape[1] + layouts[0].shape[2]):
        return usual
    floor = (1e-6 * (details**2).sum() + 1e-12) * np.eye(details.shape[1])

    def residuals(sensor: Sensor) -> Array:
        seen = [sensor.observe(layout, PARTS) for layout in layouts]
        shares = np.concatenate([_detail(values) for values in seen])[known].astype(float)
        gram = shares.T @ shares + 1e-6 * np.eye(shares.shape[1])
        return details - shares @ np.linalg.solve(gram, shares.T @ details)

    def misfit(sensor: Sensor) -> float:
        rest = residuals(sensor)
        return float(np.linalg.slogdet(rest.T @ rest + floor)[1])

    def is_convincing(sensor: Sensor) -> bool:
        old, new = residuals(usual), residuals(sensor)
        precision = np.linalg.inv(old.T @ old + new.T @ new + floor)
        gains = np.bincount(places, ((old @ precision) * old - (new @ precision) * new).sum(axis=1))
        return bool(gains.sum() > _CONVINCING * np.linalg.norm(gains - gains.mean()))

    best = _minimum(misfit)
    return best if is_convincing(best) else usual


def _minimum(misfit: Callable[[Sensor], float]) -> Sensor:
    from scipy.optimize import minimize

    def sensor(point: Array) -> Sensor:
        down, right = np.clip(point[1:], -MOST_SHIFT, MOST_SHIFT)
        return Sensor(min(abs(float(point[0])), MOST_BLUR), float(down), float(right))

    def cost(point: Array) -> float:
        return misfit(sensor(point))

    shifts = (0, -1, 1)
    start = min((np.array([0.5, down, right]) for down in shifts for right in shifts), key=cost)
    options = {"initial_simplex": start + 0.25 * np.eye(4, 3), "xatol": 0.01, "fatol": 1e-3}
    return sensor(minimize(cost, start, method="Nelder-Mead", options=options).x)


def _places(images: list[Array]) -> Array:
    """The number of the block of each value of `_detail`."""
    found, first = [], 0
    for image in images:
        rows, cols = np.indices(image[1:-1, 1:-1].shape[:2]) // _BLOCK
        found.append((first + rows * (cols.max(initial=0) + 1) + cols).ravel())
        first = found[-1].max(initial=first) + 1
    return np.concatenate(found)


def _detail(values: Array) -> Array:
    """(cells, bands): each inner cell less the mean of its four neighbours."""
    around = values[:-2, 1:-1] + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]
    return (values[1:-1, 1:-1] - around / 4).reshape(-1, values.shape[2])
