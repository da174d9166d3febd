"""Fits the ensemble to a sample of the scene."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, Window
from ...pipeline.scene import Scene
from ...pipeline.screening import mapped_cells, principal_axes
from ...pipeline.survey import Survey
from ...pipeline.tally import Alternative, Comparison
from ...pipeline.tile import Tile
from ...spectra.sensor import PARTS, USUAL, Sensor, fit_sensor
from .assumptions import ASSUMPTIONS, LINEAR, LOGARITHM, UNCHANGED, WEIGHED, Assumption, Prior
from .covers import Covers
from .ensemble import Ensemble, Member, weighed
from .observing import Observer

_MOST_STATES, _MOST_VALUES = 130_000, 24_000_000  # cells × classes, and pixels × planes
_SIDE, _MOST_PIECES = 36, 10  # cells along a piece of a larger scene
_FEW = 30  # cells, from which a class's spectrum is known well enough
MOST_CLASSES = 24

_LEAST_AREA = 0.4  # cells; a class with less in the sample has no spectrum
_SENSOR_SIDE, _SENSOR_CELLS = 48, 6000
_PICTURE = 400  # pixels along a side


def most_cells(scene: Scene) -> int:
    """The most cells that the network takes at once, so that its memory is bounded."""
    classes = min(len(scene.legend), MOST_CLASSES)
    planes = 5 * classes + scene.fine_bands if scene.fine_bands else classes
    return int(min(_MOST_STATES / classes, _MOST_VALUES / planes / scene.scale**2))


def sample_of(survey: Survey) -> list[Tile]:
    """The whole scene if it is small. Otherwise pieces of one size, which hold every class."""
    scene, most = survey.scene, most_cells(survey.scene)
    if scene.cells.size <= most:
        return [tile for tile in [scene.tile(scene.cells)] if _usable(tile).any()]
    side = int(np.clip((most / 4) ** 0.5, 8, _SIDE))
    rows, cols = (min(side, size) for size in scene.cells.shape)

    def around(row: float, col: float) -> Tile:
        last = np.subtract(scene.cells.shape, (rows, cols))
        top, left = map(int, np.clip([row - rows // 2, col - cols // 2], 0, last))
        return replace(scene.tile(Window(top, left, rows, cols)), core=Window(0, 0, rows, cols))

    pieces: list[Tile] = []
    for window, _ in survey.spread(scene.cells.tiles(side)):
        if sum(_usable(tile).sum() / side**2 + 0.1 for tile in pieces) >= min(
            _MOST_PIECES, most / side**2
        ):
            break
        if _usable(
            tile := around(window.row + window.rows // 2, window.col + window.cols // 2)
        ).any():
            pieces.append(tile)
    for label in range(len(scene.legend)) if pieces else ():
        held = sum(_area(tile, label).sum() for tile in pieces)
        if scene.samples and not held and label in scene.samples.labels:
            pieces.append(
                around(*scene.samples.places[scene.samples.labels == label][0] // scene.scale)
            )
        elif held < _FEW and len(pieces) < 2 * _MOST_PIECES:
            best = max(survey.tiles, key=lambda tile: _area(tile, label).sum())
            if (area := _area(best, label)).sum() > 2 * held:
                pieces.append(
                    around(*np.add(np.unravel_index(area.argmax(), area.shape), best.origin))
                )
    return pieces


def _usable(tile: Tile) -> Array:
    return tile.observed & (tile.room > 0)


def _area(tile: Tile, label: int) -> Array:
    """The class's share of each observed cell, in the map that has more of it."""
    return (
        np.max([own[..., label] for own in tile.map_counts], axis=0) * tile.observed / tile.scale**2
    )


def fit_ensemble(survey: Survey, tiles: list[Tile], reading: str) -> Ensemble:
    """Fits the members to these tiles.

    `reading` is WEIGHED, UNCHANGED, or the key of the one assumption to follow.
    """
    scene = survey.scene
    observer, sides = _observer(survey, tiles), range(len(tiles[0].maps))
    if len(observer.classes) < 2:
        return Ensemble(observer, [])
    chosen = [own for own in ASSUMPTIONS if own.key == reading]
    if not chosen:
        chosen = [LINEAR, LOGARITHM] if scene.is_image and len(sides) == 1 else [LINEAR]

    sample = list(map(observer.prepared, tiles))
    # A class's name does not say that it gains, where the image plainly shows another gaining.
    is_refuted = np.isin(range(len(scene.legend)), observer.covers.hardly_gaining(tiles))

    def fitted(assumption: Assumption, side: int) -> Member:
        prior = Prior.of(scene, side)
        prior = prior._replace(
            tendency=np.where(is_refuted & (prior.tendency > 0), 0, prior.tendency)
        )
        if assumption.one_spreads:
            known = next((m for m in members if m.side == side), None) or fitted(LINEAR, side)
            gainer = np.arange(len(scene.legend)) == observer.classes[known.gains.argmax()]
            prior = prior._replace(
                allowed=prior.allowed & (gainer | np.eye(len(gainer), dtype=bool))
            )
        return Member.fitted(observer, sample, assumption, side, prior)

    members: list[Member] = []
    members = survey.map(lambda job: fitted(*job), [(a, side) for a in chosen for side in sides])
    members = members if reading == UNCHANGED else weighed(members)
    # In a scene of many tiles, further assumptions would take longer than they are worth.
    if (
        scene.is_image
        and reading == WEIGHED
        and members[0].whole
        and (survey.with_all_members or scene.samples)
    ):
        side = max(members, key=lambda member: member.weight).side
        rivals = [own for own in ASSUMPTIONS if own not in chosen]
        members = members + survey.map(lambda assumption: fitted(assumption, side), rivals)
    usable = sum(np.count_nonzero(tile.observed & (tile.room > 0)) for tile in tiles)
    return Ensemble(observer, members, sum(piece.unnamed.sum() for piece in sample) / usable)


def _observer(survey: Survey, tiles: list[Tile]) -> Observer:
    scene = survey.scene
    areas = (
        sum(counts.sum(axis=(0, 1)) for tile in tiles for counts in tile.map_counts)
        / scene.scale**2
    )
    rank = np.argsort(-(areas + 1e9 * np.isin(range(len(areas)), scene.spreading)), kind="stable")
    classes = np.sort(
        [c for c in rank if areas[c] > _LEAST_AREA or areas[c] == areas.max()][:MOST_CLASSES]
    )
    spectra = tiles[0].spectra[1]
    new = {int(c): spectra[c] for c in np.flatnonzero(areas == 0) if np.isfinite(spectra[c, 0])}
    covers = Covers.fitted(tiles, classes, new)
    given = None if scene.estimated else spectra
    return Observer(classes, covers, _sensor(survey, tiles, covers), given)


def _sensor(survey: Survey, tiles: list[Tile], covers: Covers) -> Sensor:
    """The network allows for blur, but for a shift only to first order."""
    centre, basis = principal_axes(np.vstack([t.coarse[t.observed] for t in tiles]).astype(float))
    images: list[Array] = []
    layouts = []
    for tile in tiles:
        image = (mapped_cells(tile) - centre) @ basis
        image[covers.unknown(tile)] = np.nan  # cloud must not shape the sensor
        for cells in Window(0, 0, *tile.observed.shape).tiles(_SENSOR_SIDE):
            if sum(np.isfinite(own[..., 0]).sum() for own in images) < _SENSOR_CELLS:
                images.append(image[cells.slices])
                layouts.append(_layout(tile, cells)[..., covers.classes])
    return fit_sensor(images, layouts, USUAL if survey.scene.is_image else Sensor(), survey.map)


def _layout(tile: Tile, cells: Window) -> Array:
    """The classes' shares in each part of each cell, from the maps between which the date lies."""
    step = -(-tile.scale // PARTS)
    rows, cols = (
        start * tile.scale
        + ((np.arange(size * PARTS * step) + 0.5) * tile.scale / (PARTS * step)).astype(np.int64)
        for start, size in zip(cells[:2], cells.shape)
    )
    sampled = (tile.maps[n][rows].take(cols, axis=1) for n in (0, -1))
    first, last = (engine.counting.count_labels(own, step, tile.classes) for own in sampled)
    return np.float32((1 - tile.elapsed) * first + tile.elapsed * last) / step**2


def compared(ensemble: Ensemble, tiles: list[Tile], scene: Scene) -> Comparison | None:
    """Each assumption's own map, in the part of the sample where most has changed."""
    best = {m.assumption: m for m in sorted(ensemble.members, key=lambda member: member.weight)}
    if len(best) < 2:
        return None
    tile, whole = tiles[0], next(iter(best.values())).whole
    parts = Window(0, 0, *tile.observed.shape).tiles(max(_PICTURE // scene.scale, 8))
    known = np.moveaxis(tile.shares(tile.nearer_counts)[..., ensemble.observer.classes], -1, 0)
    moved = np.abs(whole.fractions[:, 0] - known).sum(axis=0) * tile.room if whole else tile.room
    part = max(parts, key=lambda cells: moved[cells.slices].sum()).moved(*tile.origin)
    around = part.grown(5).clipped(scene.cells)
    tile = replace(scene.tile(around), core=part.relative_to(around))
    labels, alternatives = tile.nearer[tile.core_cells.scaled(scene.scale).slices], []
    observer, piece = ensemble.observer, ensemble.observer.prepared(tile)
    for assumption, member in best.items():
        planes = member.probabilities(observer, piece, member.run(observer, piece))
        own = planes.argmax(axis=0).astype(np.uint8)
        weight = sum(m.weight for m in ensemble.members if m.assumption == assumption)
        own[labels == NO_CLASS] = NO_CLASS
        alternatives.append(Alternative(*assumption[:2], member.changed, weight, own))
    alternatives.sort(key=lambda item: -item.weight)
    return Comparison(alternatives, part.scaled(scene.scale), labels)
