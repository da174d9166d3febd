"""Fits the image model: the sensor, the class spectra and the noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...cells import Array
from ...pipeline.screening import Screen, mapped_cells, principal_axes
from ...pipeline.survey import Survey
from ...spectra.registration import USUAL, fit_sensor
from ...spectra.residuals import Residuals, bridged, cosines
from ...spectra.sensor import Sensor
from .histories import Groups, Transitions
from .pieces import Piece
from .reading import Reading
from .sampling import Chain, ImageModel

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
    survey: Survey, model: ImageModel, transitions: Transitions, readings: list[Reading]
) -> tuple[ImageModel, Transitions]:
    """Stochastic EM: draw the parcels' classes, then refit the model to them."""
    groups, guess = [reading.view.groups for reading in readings], model.spectra
    two_maps = len(groups[0].tile.maps) == 2
    chains, areas = _started(readings, transitions)
    if two_maps:
        settled = _with_settled(survey, model, transitions, chains, areas)
        if settled is not transitions:
            transitions = settled
            chains, areas = _started(readings, transitions)
    model = _refitted(survey, model, guess, chains, areas)

    def advance(index: int) -> Array:
        return chains[index].run(model, readings[index].prior(transitions), np.ones(2))

    for step in range(_ROUNDS):
        found = survey.map(advance, range(len(chains)))
        # What looks and events have found is no part of the scene's usual transitions.
        usual = [chances - reading.news for chances, reading in zip(found, readings)]
        transitions = transitions.refitted(groups, usual)
        # Offsets start late, or a history's offset would absorb its change of class. A faint image
        # gets none: too little would be left to fix the spectra, and noise would pull them apart.
        if two_maps and step == _EARLY_ROUNDS and typically_visible(model, transitions) < FAINT:
            model = replace(model, histories=_commonest(groups))
        model = _refitted(survey, model, guess, chains, [chain.urn.held for chain in chains])
    return model, transitions


def _started(readings: list[Reading], transitions: Transitions) -> tuple[list[Chain], list[Array]]:
    """Each piece's chain, and the area that the prior gives each class in each group."""
    chains, areas = [], []
    for reading in readings:
        prior = reading.prior(transitions)
        chains.append(Chain(reading.view, reading.image, prior))
        areas.append(reading.groups.area[:, None] * prior)
    return chains, areas


def _with_settled(
    survey: Survey,
    model: ImageModel,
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


def typically_visible(model: ImageModel, transitions: Transitions) -> float:
    """The share of a cell that must change to be seen.

    It is the median over the pairs of classes, weighted by how likely the maps make each change.
    """
    weights = (transitions.flows().sum(axis=1)[:, None] * transitions.towards).ravel()
    order = np.argsort(model.visible, axis=None)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    return float(model.visible.ravel()[order[middle]])


def first_model(survey: Survey, pieces: list[Piece], endmembers: Array) -> ImageModel:
    tiles = [piece.tile for piece in pieces]
    screen = Screen.fitted(tiles, endmembers)
    mapped = sum(counts.sum(axis=(0, 1)) for tile in tiles for counts in tile.map_counts)
    sampled = {int(label) for piece in pieces for label in piece.groups.sampled[1]}
    unmapped = sorted(sampled & set(np.flatnonzero((mapped == 0) & np.isfinite(endmembers[:, 0]))))
    images = [screen.project(mapped_cells(tile)) for tile in tiles]
    for image, tile in zip(images, tiles):  # cloud must not shape the sensor
        image[screen.strange(tile.coarse)] = np.nan
    usual = Sensor() if tiles[0].image is None else USUAL
    sensor = fit_sensor(images, _layouts(pieces), usual, survey.map)
    return ImageModel(**vars(screen), sensor=sensor, unmapped=unmapped)


def _layouts(pieces: list[Piece]) -> list[Array]:
    """All that shows where things lie: the maps, and the main components of the fine images."""
    layers = [[piece.layout] for piece in pieces]
    for date in pieces[0].fine:
        summaries = [piece.fine[date] for piece in pieces]
        pixels = np.concatenate([fine.pixels for fine in summaries])
        if len(pixels) > 1:
            centre, basis = principal_axes(pixels.astype(float))
            for found, fine in zip(layers, summaries):
                found.append((fine.parts[..., :-1] - fine.parts[..., -1:] * centre) @ basis[:, -4:])
    return [np.dstack(found).astype(np.float32) for found in layers]


def _commonest(groups: list[Groups]) -> Array:
    area = sum(np.bincount(g.histories, g.area, 256 * 256) for g in groups)
    order = np.argsort(np.negative(area), kind="stable")[:_MOST_OFFSETS]
    return order[np.take(area, order) > 0]


def _refitted(
    survey: Survey, model: ImageModel, guess: Array, chains: list[Chain], areas: list[Array]
) -> ImageModel:
    """Spectra and offsets by generalised least squares, then the residuals that they leave."""
    classes, mixing = len(guess), model.residuals.mixing

    def normal_equations(index: int) -> tuple[Array, Array, Array]:
        chain, known = chains[index], chains[index].view.known
        layers = chain.view.seen(areas[index]), chain.view.seen_histories(model.histories)
        design = np.dstack(layers).astype(float)
        rest = (chain.image - design[..., :classes] @ guess) @ mixing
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
        np.where(c.view.known[..., None], c.image - d @ found, np.nan)
        for c, d in zip(chains, designs)
    ]
    return replace(
        model, spectra=found[:classes], offsets=found[classes:], residuals=Residuals.fitted(rests)
    )
