"""A piece of the scene as the coarse sensor sees it, with its cloud set aside."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...cells import Array
from ...pipeline.screening import Screen, mapped_cells, principal_axes
from ...pipeline.survey import Survey
from ...pipeline.tile import Tile
from ...spectra.endmembers import estimate
from ...spectra.pairing import LEAST_CELLS
from ...spectra.registration import PARTS, USUAL, fit_sensor
from ...spectra.regression import stacked
from ...spectra.residuals import both_ways, cosine_matrix, cosines
from ...spectra.sensor import Sensor
from ...spectra.unmixing import least_squares_fractions
from .pieces import Piece


@dataclass
class ImageModel(Screen):
    """What all readings share: the sensor, and what is cloud."""

    sensor: Sensor = field(default_factory=Sensor)
    unmapped: list[int] = field(default_factory=list)  # the classes that only samples have
    of_maps: list[Screen | None] = field(default_factory=list)  # for their coarse images
    areas: Array = field(default_factory=lambda: np.zeros(0))  # each class's pixels in the maps

    @cached_property
    def components(self) -> Array:
        return np.ascontiguousarray(self.spectra @ self.residuals.mixing)


class Optics:
    """The sensor, for values that are even within each cell."""

    def __init__(self, sensor: Sensor, rows: int, cols: int):
        self.weights = sensor.weights(rows, 0, 1), sensor.weights(cols, 1, 1)
        self.back = [(cosine_matrix(len(own)) @ own).T for own in self.weights]

    def see(self, values: Array) -> Array:
        return both_ways(values, *self.weights)

    def slope(self, residual: Array, precision: Array) -> Array:
        return both_ways(cosines(residual) * precision, *self.back)


class View:
    """A piece as the coarse sensor sees it."""

    def __init__(self, piece: Piece, model: ImageModel):
        self.piece, self.groups, tile = piece, piece.groups, piece.tile
        self.screen, self.sensor = model, model.sensor
        self._histories: dict[bytes, Array] = {}
        # Each map's class fractions, as the sensor would see them.
        self.shares = [piece.seen_classes(date, self.sensor) for date in range(len(tile.maps))]
        self.optics = Optics(model.sensor, *self.groups.shape)
        self.image = model.project(tile.coarse)
        mapped = tile.room > 0
        # Near an outline, the share of the light that comes from within it.
        self.lit = self.optics.see(mapped[..., None].astype(float)).clip(min=0.05)
        self.usable = tile.observed & mapped & (self.lit[..., 0] > 0.5)
        self.known = self.usable & ~model.outliers(tile.coarse)
        # The maps say where in a cell each class lies, which affects what the blurred sensor sees.
        # Change is taken as spread evenly over its cell.
        parts = piece.layout
        cells = parts.reshape(len(mapped), PARTS, -1, PARTS, tile.classes).mean(axis=(1, 3))
        self.detail = (model.sensor.observe(parts, PARTS) - self.optics.see(cells)) / self.lit

    @cached_property
    def clear(self) -> Array:
        """The coarse image in its own units, with NaN where the maps' classes cannot explain it.

        That includes the cells in and around a class that only the samples have.
        """
        from scipy.ndimage import binary_dilation

        known, screen = self.known, self.screen
        if screen.unmapped:
            fractions = least_squares_fractions(
                self.image @ screen.residuals.mixing, screen.components
            )
            known = known & ~binary_dilation(fractions[..., screen.unmapped].sum(axis=2) > 0.5)
        return np.where(known[..., None], self.piece.tile.coarse, np.nan)

    @cached_property
    def earlier(self) -> list[Array]:
        """The coarse image of each map's date; NaN in a gap or a cloud, or if it is not given."""
        images = map(self.piece.coarse_of, range(len(self.shares)))
        return [
            image if screen is None else screen.cleared(image)
            for image, screen in zip(images, self.screen.of_maps)
        ]

    def seen(self, areas: Array) -> Array:
        """What the sensor makes of these areas of each group and class."""
        return self.optics.see(self.groups.by_cell(areas)) / self.lit + self.detail

    def seen_histories(self, histories: Array) -> Array:
        key = histories.tobytes()
        if key not in self._histories:
            areas = (self.groups.histories[:, None] == histories) * self.groups.area[:, None]
            self._histories[key] = self.optics.see(self.groups.by_cell(areas)) / self.lit
        return self._histories[key]


def first_model(survey: Survey, pieces: list[Piece]) -> ImageModel:
    tiles = [piece.tile for piece in pieces]
    endmembers = tiles[0].spectra[1]
    screen = Screen.fitted(tiles, endmembers)
    mapped = sum(counts.sum(axis=(0, 1)) for tile in tiles for counts in tile.map_counts)
    sampled = {int(label) for piece in pieces for label in piece.groups.sampled[1]}
    unmapped = sorted(sampled & set(np.flatnonzero((mapped == 0) & np.isfinite(endmembers[:, 0]))))
    images = [screen.project(mapped_cells(tile)) for tile in tiles]
    for image, tile in zip(images, tiles):  # cloud must not shape the sensor
        image[screen.outliers(tile.coarse)] = np.nan
    usual = Sensor() if tiles[0].image is None else USUAL
    sensor = fit_sensor(images, _layouts(pieces), usual, survey.map)
    of_maps = [_screen_of(pieces, date) for date in range(len(tiles[0].maps))]
    return ImageModel(
        **vars(screen), sensor=sensor, unmapped=unmapped, of_maps=of_maps, areas=mapped
    )


def _screen_of(pieces: list[Piece], date: int) -> Screen | None:
    """For the coarse image of a map's date."""
    tiles = [
        Tile(p.tile.scale, p.tile.classes, image=p.coarse_of(date), before=p.tile.maps[date])
        for p in pieces
    ]
    cells, shares = stacked(
        list(map(mapped_cells, tiles)), [tile.shares(tile.nearer_counts) for tile in tiles]
    )
    if len(cells) < LEAST_CELLS:
        return None
    return Screen.fitted(tiles, estimate(cells, shares, np.zeros(len(cells))).endmembers)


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
