"""Fits the class spectra, the noise and the rates of change under which parcels are drawn."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from .....cells import Array
from .....pipeline.survey import Survey
from .....spectra.residuals import Residuals, bridged, cosines
from ...histories import Groups, Transitions
from ...view import View
from .chain import Chain, ParcelModel

_MOST_OFFSETS = 24
# The fit stops early on purpose. With more rounds, the classes drift from those of the maps towards
# the image's own clusters.
_ROUNDS = 16
_EARLY_ROUNDS = 5
_OFFSET_RIDGE = 0.5
_SPECTRUM_RIDGE, _FRACTION_RIDGE = 0.1, 1e6
# Ground looks just like a class within this share of the distance to the other map's class.
_ALIKE = 0.15
FAINT = 0.5  # of a cell: an image that cannot show this much change adds little to the maps


def refined(
    survey: Survey, transitions: Transitions, views: list[View], added: list[Array]
) -> tuple[ParcelModel, Transitions]:
    """Stochastic EM: draw the parcels' classes, then refit the model to them."""
    first = views[0].screen
    model = ParcelModel(**{item.name: getattr(first, item.name) for item in fields(first)})
    groups, guess = [view.groups for view in views], model.spectra
    two_maps = len(groups[0].tile.maps) == 2
    chains, areas = _started(views, transitions, added)
    if two_maps:
        settled = _with_settled(survey, model, transitions, chains, areas)
        if settled is not transitions:
            transitions = settled
            chains, areas = _started(views, transitions, added)
    model = _refitted(survey, model, guess, chains, areas)

    def advance(index: int) -> Array:
        return chains[index].run(model, transitions.prior(groups[index], added[index]), np.ones(2))

    for step in range(_ROUNDS):
        found = survey.map(advance, range(len(chains)))
        # What is `added` for events is no part of the scene's usual transitions.
        transitions = transitions.refitted(groups, [q - own for q, own in zip(found, added)])
        # Offsets start late, or a history's offset would absorb its change of class. A faint image
        # gets none: too little would be left to fix the spectra, and noise would pull them apart.
        if two_maps and step == _EARLY_ROUNDS and typically_visible(model, transitions) < FAINT:
            model = replace(model, histories=_commonest(groups))
        model = _refitted(survey, model, guess, chains, [chain.urn.held for chain in chains])
    return model, transitions


def _started(
    views: list[View], transitions: Transitions, added: list[Array]
) -> tuple[list[Chain], list[Array]]:
    """Each piece's chain, and the area that the prior gives each class in each group."""
    priors = [transitions.prior(view.groups, own) for view, own in zip(views, added)]
    areas = [view.groups.area[:, None] * prior for view, prior in zip(views, priors)]
    return list(map(Chain, views, priors)), areas


def _with_settled(
    survey: Survey,
    model: ParcelModel,
    transitions: Transitions,
    chains: list[Chain],
    areas: list[Array],
) -> Transitions:
    """Where the maps differ but the ground looks just like one of their classes, starts from that.

    The first guess goes by the dates. It would count a flood that only the later map has as mostly
    there already, and the spectrum of water would then be fitted to dry land.
    """
    groups = [chain.view.groups for chain in chains]
    disputed = np.array([h for h in _commonest(groups) if h // 256 != h % 256], np.int64)
    # With an offset for each disputed history, the spectra rest on the ground where the maps agree.
    free = _refitted(survey, replace(model, histories=disputed), model.spectra, chains, areas)
    guessed = transitions.refitted(groups, [a / g.area[:, None] for a, g in zip(areas, groups)])
    settled = {}
    for history, offset in zip(disputed.tolist(), free.offsets):
        held, classes = guessed.seen[guessed.histories == history][0], list(divmod(history, 256))
        if not held.sum():
            continue
        look = (held / held.sum() @ free.spectra + offset) @ free.residuals.mixing
        ends = free.components[classes]
        distances = np.linalg.norm(ends - look, axis=1)
        if distances.min() < _ALIKE * np.linalg.norm(ends[0] - ends[1]):
            held[classes] = held[classes].sum() * distances[::-1] / distances.sum()
            settled[history] = held
    histories = np.array(sorted(settled), np.int64)
    seen = np.reshape([settled[h] for h in histories], (-1, len(model.spectra)))
    return replace(transitions, histories=histories, seen=seen) if settled else transitions


def typically_visible(model: ParcelModel, transitions: Transitions) -> float:
    """The share of a cell that must change to be seen.

    It is the median over the pairs of classes, weighted by how likely the maps make each change.
    """
    weights = (transitions.flows().sum(axis=1)[:, None] * transitions.towards).ravel()
    order = np.argsort(model.visible, axis=None)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    return float(model.visible.ravel()[order[middle]])


def _commonest(groups: list[Groups]) -> Array:
    area = sum(np.bincount(g.histories, g.area, 256 * 256) for g in groups)
    order = np.argsort(np.negative(area), kind="stable")[:_MOST_OFFSETS]
    return order[np.take(area, order) > 0]


def _refitted(
    survey: Survey, model: ParcelModel, guess: Array, chains: list[Chain], areas: list[Array]
) -> ParcelModel:
    """Spectra and offsets by generalised least squares, then the residuals that they leave."""
    classes, mixing = len(guess), model.residuals.mixing

    def normal_equations(index: int) -> tuple[Array, Array, Array]:
        chain, known = chains[index], chains[index].view.known
        layers = chain.view.seen(areas[index]), chain.view.seen_histories(model.histories)
        design = np.dstack(layers).astype(float)
        rest = (chain.view.image - design[..., :classes] @ guess) @ mixing
        x, y, weights = (
            values.transpose(2, 0, 1).reshape(-1, known.size).astype(float)
            for values in (
                cosines(bridged(design, known)),
                cosines(bridged(rest, known)),
                model.residuals.precision(*known.shape),
            )
        )
        return design, np.array([(x * weight) @ x.T for weight in weights]), (y * weights) @ x.T

    designs, grams, crosses = zip(*survey.map(normal_equations, range(len(chains))))
    # The spectra of fractions are known, so they are held fixed. If refitted, they would absorb a
    # widespread change and leave the maps as they are.
    held = _SPECTRUM_RIDGE if chains[0].view.groups.tile.image is not None else _FRACTION_RIDGE
    ridge = np.where(np.arange(designs[0].shape[2]) < classes, held, _OFFSET_RIDGE)
    gram, cross = np.sum(grams, axis=0) + np.diag(ridge), np.sum(crosses, axis=0)
    found = np.linalg.solve(gram, cross[..., None])[..., 0].T @ np.linalg.inv(mixing)
    found[:classes] += guess
    rests = [
        np.where(c.view.known[..., None], c.view.image - d @ found, np.nan)
        for c, d in zip(chains, designs)
    ]
    return replace(
        model, spectra=found[:classes], offsets=found[classes:], residuals=Residuals.fitted(rests)
    )
