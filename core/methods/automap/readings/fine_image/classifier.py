"""Learns from a fine image and its map what each class looks like."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .....cells import Array

_HIDDEN = 24
_MOST_PIXELS = 6000
_STEPS, _DECAY = 80, 1e-4
_CHUNK = 1 << 14  # pixels whose hidden values stay in the cache


class Classifier(NamedTuple):
    """A network with one hidden layer, since a class such as "bare or built" has several looks."""

    inner: Array  # (hidden, bands + 1)
    outer: Array  # (classes, hidden)
    direct: Array  # (classes, bands + 1)

    @classmethod
    def trained(cls, pixels: Array, labels: Array, classes: int) -> Classifier:
        """From standardised (pixels, bands). Rare classes are drawn more often than their share."""
        from scipy.optimize import minimize

        generator = np.random.default_rng(0)
        weights = np.bincount(labels)[labels] ** -0.5
        drawn = generator.choice(len(labels), _MOST_PIXELS, p=weights / weights.sum())
        inputs = np.vstack([pixels[drawn].T, np.ones(len(drawn))]).astype(np.float32)
        wanted = (labels[drawn] == np.arange(classes)[:, None]).astype(np.float32)
        shapes = [(_HIDDEN, len(inputs)), (classes, _HIDDEN), (classes, len(inputs))]
        ends = np.cumsum([rows * cols for rows, cols in shapes])

        def unpacked(point: Array) -> Classifier:
            parts = np.split(point.astype(np.float32), ends[:-1])
            return cls(*(part.reshape(shape) for part, shape in zip(parts, shapes)))

        def cost(point: Array) -> tuple[float, Array]:
            net = unpacked(point)
            hidden = np.tanh(net.inner @ inputs)
            found = _softmax(net.outer @ hidden + net.direct @ inputs)
            error = (found - wanted) / len(drawn)
            back = (net.outer.T @ error) * (1 - hidden**2)
            slopes = (back @ inputs.T, error @ hidden.T, error @ inputs.T)
            loss = -np.log((found * wanted).sum(axis=0), dtype=float).mean()
            slope = np.concatenate([part.ravel() for part in slopes])
            return loss + _DECAY * point @ point / 2, slope + _DECAY * point

        start = generator.normal(0, 0.3, ends[-1])
        best = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
        return unpacked(best.x)

    def __call__(self, planes: Array, softness: float = 1.0) -> Array:
        """The (classes, ...) probabilities of (bands, ...) values."""
        values = planes.reshape(len(planes), -1)
        found = np.empty((len(self.outer), values.shape[1]), np.float32)
        for start in range(0, values.shape[1], _CHUNK):
            part = values[:, start : start + _CHUNK]
            hidden = np.tanh(self.inner[:, :-1] @ part + self.inner[:, -1:])
            logits = self.outer @ hidden + self.direct[:, :-1] @ part + self.direct[:, -1:]
            found[:, start : start + _CHUNK] = _softmax(logits / np.float32(softness))
        return found.reshape(-1, *planes.shape[1:])


def _softmax(logits: Array) -> Array:
    odds = np.exp(np.maximum(logits - logits.max(axis=0), np.float32(-30)))
    return odds / odds.sum(axis=0)
