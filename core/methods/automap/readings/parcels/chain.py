"""Weighs a coarse image against the maps, by Gibbs sampling of the parcels' classes."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..... import engine
from .....cells import Array
from .....engine.scheduler import checkpoint
from .....spectra.residuals import bridged, by_band
from ...histories import normalised
from ...view import ImageModel, Optics, View

_PARCELS = 12  # in a cell of one history
_INNOVATION = 0.1  # the prior's weight, in cells; the smaller, the more parcels change together
_ADJACENT = 0.3  # the weight of the same history in an adjacent cell; the parcel's own cell has 1
# Within a sweep, a parcel's move updates the log-likelihood's slope this many cells around. The
# slope is recomputed exactly before each sweep.
_REACH = 3
# Sweeps of warming and of averaging. A noisy image leaves more explanations open, so it needs more.
_IF_SHARP, _IF_NOISY = (4, 8), (6, 18)
_RENEWAL = 8  # sweeps between those that weigh every class for every group


@dataclass
class ParcelModel(ImageModel):
    """image = sensor(fractions · spectra + histories · offsets) + residuals, in `basis`."""

    histories: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    offsets: Array = field(default_factory=lambda: np.zeros((0, 1)))

    @cached_property
    def curvature(self) -> Array:
        """How a unit change in one cell alters the log-likelihood's slope in the cells around."""
        side, count = 4 * _REACH + 3, self.components.shape[1]
        step = np.zeros((side, side, count))
        step[side // 2, side // 2] = 1
        optics = Optics(self.sensor, side, side)
        answer = optics.slope(optics.see(step), self.residuals.precision(side, side))
        # The edge is tapered. A sharp cut could make a broad change seem to cost nothing, and the
        # sweeps would oscillate.
        taper = np.cos(np.arange(-_REACH, _REACH + 1) * np.pi / (2 * _REACH + 2))
        middle = slice(_REACH + 1, -_REACH - 1)
        return (
            np.ascontiguousarray(answer[middle, middle], float) * np.outer(taper, taper)[..., None]
        )

    @cached_property
    def apart(self) -> Array:
        """(classes, classes): the log-likelihood that one whole cell of the wrong class costs."""
        gaps = self.components[:, None] - self.components
        return gaps**2 @ self.curvature[_REACH, _REACH] / 2

    @property
    def visible(self) -> Array:
        """(classes, classes): the share of a cell whose change equals one standard deviation."""
        return 1 / np.sqrt(2 * self.apart + 1e-9)


class Chain:
    """The parcels of one tile, with their present classes."""

    def __init__(self, view: View, prior: Array):
        self.view = view
        groups, tile = view.groups, view.groups.tile
        count = np.ceil(groups.area * min(_PARCELS, tile.scale**2) - 1e-6).astype(np.int64)
        owner, area = np.repeat(np.arange(len(count)), count), groups.area / count
        start = np.append(0, np.cumsum(count))
        labels, held = prior.argmax(axis=1), np.zeros_like(prior)
        held[np.arange(len(held)), labels] = groups.area
        self.urn = engine.parcels.Urn(
            groups.first,
            engine.parcels.find_adjacent(groups.first, groups.histories, groups.shape[1]),
            _ADJACENT * np.array([0.5, 1, 0.5, 1, 0, 1, 0.5, 1, 0.5]),
            np.zeros_like(prior),
            start,
            area,
            labels[owner].astype(np.uint8),
            held,
        )
        self.shortlist, self.sweeps = engine.parcels.Shortlist.empty(*prior.shape), 0

    def run(self, model: ParcelModel, prior: Array, trusts: Array) -> Array:
        """Sweeps once with each weight of the image. Returns each group's mean probabilities."""
        view = self.view
        tile, mixing, image = view.groups.tile, model.residuals.mixing, view.image
        if len(model.histories):
            image = image - view.seen_histories(model.histories) @ model.offsets
        image, precision = image @ mixing, model.residuals.precision(*view.groups.shape)
        # In the layout and the precision that the optics work in, so that no sweep converts them.
        steady, precision = by_band(image - view.detail @ model.components), by_band(precision)
        self.urn.innovation[:] = _INNOVATION * prior
        chances = np.zeros_like(prior)
        slope = np.zeros((*np.add(view.groups.shape, 2 * _REACH), mixing.shape[1]))
        likelihood = engine.parcels.Likelihood(
            model.components, slope, model.curvature, model.apart
        )
        for number, trust in enumerate(trusts.tolist()):
            checkpoint()
            mixed = view.groups.by_cell(self.urn.held @ model.components)
            residual = bridged(steady - view.optics.see(mixed) / view.lit, view.known)
            slope[_REACH:-_REACH, _REACH:-_REACH] = view.optics.slope(residual, precision)
            renewal = 0 if number % _RENEWAL else min(_RENEWAL, len(trusts) - number)
            draw = (tile.seed, *tile.origin, self.sweeps)
            engine.parcels.sweep(
                self.urn, likelihood, self.shortlist, renewal, view.known, trust, draw, chances
            )
            self.sweeps += 1
        return normalised(np.where(view.known.ravel()[view.groups.cell, None], chances, prior))

    def posterior(self, model: ParcelModel, prior: Array, is_sharp: bool) -> Array:
        warming, averaged = _IF_SHARP if is_sharp else _IF_NOISY
        # The image's weight rises gradually, so that the chain does not stick at its first guess.
        self.run(model, prior, np.geomspace(0.1, 1, warming))
        return self.run(model, prior, np.ones(averaged))
