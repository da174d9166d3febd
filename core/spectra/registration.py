"""Finds the sensor's blur and shift: those under which the maps explain the image best."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .sensor import Sensor

PARTS = 4  # along a cell's side; finer detail does not survive any real sensor
MOST_BLUR, MOST_SHIFT = 1.5, 2.0  # in cells


def fit_sensor(images: list[Array], layouts: list[Array]) -> Sensor:
    """`images` have NaN in gaps, and `layouts` hold class shares for each part of their cells.

    The measure is the log-determinant of the residual covariance, which weighs no band above
    another. Both sides are high-pass filtered, since haze and growth vary slowly.
    """
    from scipy.optimize import minimize

    def sensor(point: Array) -> Sensor:
        down, right = np.clip(point[1:], -MOST_SHIFT, MOST_SHIFT)
        return Sensor(min(abs(float(point[0])), MOST_BLUR), float(down), float(right))

    details = np.concatenate([_detail(image) for image in images])
    known = np.isfinite(details[:, 0])
    details = details[known]
    if len(details) < 5 * (details.shape[1] + layouts[0].shape[2]):
        return Sensor()
    spread = details.T @ details
    floor = (1e-6 * np.trace(spread) + 1e-12) * np.eye(len(spread))

    def misfit(point: Array) -> float:
        seen = [sensor(point).observe(layout, PARTS) for layout in layouts]
        shares = np.concatenate([_detail(values) for values in seen])[known].astype(float)
        cross, gram = shares.T @ details, shares.T @ shares
        explained = cross.T @ np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), cross)
        return float(np.linalg.slogdet(spread - explained + floor)[1])

    shifts = (0, -1, 1)
    start = min((np.array([0.5, down, right]) for down in shifts for right in shifts), key=misfit)
    options = {"initial_simplex": start + 0.25 * np.eye(4, 3), "xatol": 0.01, "fatol": 1e-3}
    best = minimize(misfit, start, method="Nelder-Mead", options=options)
    # Three free numbers always explain a little, also of an image that is all noise.
    return sensor(best.x) if (misfit(np.zeros(3)) - best.fun) * len(details) > 25 else Sensor()


def _detail(values: Array) -> Array:
    """(cells, bands): each inner cell less the mean of its four neighbours."""
    around = values[:-2, 1:-1] + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]
    return (values[1:-1, 1:-1] - around / 4).reshape(-1, values.shape[2])
