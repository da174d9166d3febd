"""The coarse sensor's point-spread function: its blur and shift, and how they are fitted."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..cells import Array

PARTS = 4  # along a cell's side; finer detail does not survive any real sensor
MOST_BLUR, MOST_SHIFT = 1.5, 2.0  # in cells


@dataclass(frozen=True)
class Sensor:
    """All lengths are in cells."""

    blur: float = 0.0  # the standard deviation of a Gaussian
    # How far the ground appears moved in the image.
    down: float = 0.0
    right: float = 0.0

    def reach(self) -> int:
        """The cells on each side from which light arrives."""
        return math.ceil(3 * self.blur + max(abs(self.down), abs(self.right)))

    @lru_cache(maxsize=32)  # noqa: B019 (a sensor is three numbers)
    def weights(self, cells: int, axis: int, parts: int) -> Array:
        """(cells, cells × parts): each part's share in each cell's value, along one axis.

        Beyond the edge, the scene is taken to go on as it ends.
        """
        from scipy.special import ndtr

        shift = (self.down, self.right)[axis]
        # Every cell has the same weights, moved along, so they are worked out once.
        edges = np.arange(-(cells - 1) * parts, cells * parts + 1) / parts + shift
        sigma = max(self.blur, 1e-9)

        def ramp(x: Array) -> Array:
            """The integral of the normal distribution function."""
            return x * ndtr(x / sigma) + sigma * np.exp(-0.5 * (x / sigma) ** 2) / math.sqrt(
                2 * math.pi
            )

        once = ramp(edges) - ramp(edges - 1)
        below = sliding_window_view(once, cells * parts + 1)[::-parts].copy()
        below[:, 0], below[:, -1] = 0, 1
        weights = np.diff(below, axis=1)
        # Denormal numbers would slow every product with this matrix.
        return np.where(weights > 1e-7, weights, 0).astype(np.float32)

    def observe(self, fine: Array, parts: int) -> Array:
        """The coarse (rows, cols, bands) of an array with this many parts along each cell."""
        rows, cols = (length // parts for length in fine.shape[:2])
        by_rows = self.weights(rows, 0, parts) @ fine.reshape(len(fine), -1)
        return self.weights(cols, 1, parts) @ by_rows.reshape(rows, *fine.shape[1:])


USUAL = Sensor(blur=0.5)  # assumed until the scene shows otherwise
_BLOCK = 4  # cells along the side of a block, which counts as one independent observation
_CONVINCING = 2.5  # standard errors


def fit_sensor(
    images: list[Array],
    layouts: list[Array],
    usual: Sensor = USUAL,
    each: Callable[..., Iterable[Array]] = map,
) -> Sensor:
    """The blur and shift under which the fine layers explain the images best.

    `images` have NaN in gaps, and `layouts` hold fine values for each part of their cells. The
    measure is the log-determinant of the residual covariance, which weighs no band above another.
    Both sides are high-pass filtered, since haze and growth vary slowly.

    A patch that grew to one side looks just like a shift. So the fit replaces the `usual` sensor
    only if many places of the scene speak for it. `each` maps a function over the pieces.
    """
    observed = [_detail(image) for image in images]
    usable = [np.isfinite(piece[:, 0]) for piece in observed]
    observed = [piece[known] for piece, known in zip(observed, usable)]
    details, places = np.concatenate(observed), _places(images)[np.concatenate(usable)]
    size = layouts[0].shape[2]
    if len(details) < 5 * (details.shape[1] + size):
        return usual
    floor = (1e-6 * (details**2).sum() + 1e-12) * np.eye(details.shape[1])

    def seen(sensor: Sensor, piece: int) -> Array:
        return _detail(sensor.observe(layouts[piece], PARTS))[usable[piece]].astype(float)

    def solved(sensor: Sensor) -> tuple[Array, Array]:
        """The spectra of the layers, and the residuals' sums of squares and products."""

        def products(piece: int) -> Array:
            both = np.hstack([seen(sensor, piece), observed[piece]])
            return both.T @ both

        gram: Any = sum(each(products, range(len(images))))
        spectra = np.linalg.solve(gram[:size, :size] + 1e-6 * np.eye(size), gram[:size, size:])
        return spectra, gram[size:, size:] - gram[size:, :size] @ spectra

    def residuals(sensor: Sensor) -> Array:
        shares = np.concatenate([seen(sensor, piece) for piece in range(len(images))])
        return details - shares @ solved(sensor)[0]

    def misfit(sensor: Sensor) -> float:
        return float(np.linalg.slogdet(solved(sensor)[1] + floor)[1])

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
    places, first = [], 0
    for image in images:
        rows, cols = np.indices(image[1:-1, 1:-1].shape[:2]) // _BLOCK
        places.append((first + rows * (cols.max(initial=0) + 1) + cols).ravel())
        first = places[-1].max(initial=first) + 1
    return np.concatenate(places)


def _detail(values: Array) -> Array:
    """(cells, bands): each inner cell less the mean of its four neighbours."""
    around = values[:-2, 1:-1] + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]
    return (values[1:-1, 1:-1] - around / 4).reshape(-1, values.shape[2])
