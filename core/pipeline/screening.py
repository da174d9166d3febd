"""One look at the coarse raster before any method: for unmasked cloud, and for a wrong place."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..cells import Array
from ..feedback import Notice
from ..spectra.regression import Residuals, clarity, local_detail
from ..spectra.unmixing import least_squares_fractions
from .survey import Survey
from .tile import Tile

MANY_OUTLIERS = 0.01  # of the cells
_OUTLYING = 8.0  # standard deviations from every mixture of the classes
_MOST_COMPONENTS = 12
_MOST_CELLS, _MOST_PIXELS = 20_000, 4_000_000
_UNRELATED, _FEWEST_CELLS = 0.08, 400  # the share of the detail that the maps explain
_BY_CHANCE = 60  # that share, times the cells, is reached by chance for each further class


@dataclass
class Screen:
    """The class spectra and the usual misfit, in components of the image."""

    centre: Array
    basis: Array  # (bands, at most a dozen): to uncorrelated values of unit variance
    spectra: Array
    residuals: Residuals
    further_spectra: list[Array] = field(default_factory=list)  # further spectra of some classes

    @staticmethod
    def fitted(tiles: list[Tile], endmembers: Array) -> Screen:
        """For these tiles, and endmembers of (classes, bands)."""
        images = [mapped_cells(tile) for tile in tiles]
        pixels = np.concatenate([image[np.isfinite(image[..., 0])] for image in images])
        if tiles[0].image is None:  # a class that has all but gone must keep its axis
            pixels = np.vstack(
                [pixels, np.tile(endmembers, (len(pixels) // len(endmembers) + 1, 1))]
            )
        centre, basis = principal_axes(pixels)
        spectra = np.nan_to_num((endmembers - centre) @ basis)
        # Cloud must not shape the noise, so the worst misfits are set aside.
        rest = [
            (image - centre) @ basis - tile.shares(tile.nearer_counts) @ spectra
            for image, tile in zip(images, tiles)
        ]
        screen = Screen(centre, basis, spectra, Residuals.fitted(_trimmed(rest)))
        return replace(screen, further_spectra=_further_spectra(screen, tiles))

    def project(self, image: Array) -> Array:
        return (image - self.centre) @ self.basis

    def outliers(self, image: Array) -> Array:
        """The cells that no mixture of the classes comes near: cloud, shadow, fire or snow."""
        values = self.project(image) @ self.residuals.mixing
        spectra = np.vstack([self.spectra, *self.further_spectra]) @ self.residuals.mixing
        rest = values - least_squares_fractions(values, spectra) @ spectra
        return (rest**2).sum(axis=2) > _OUTLYING**2

    def cleared(self, image: Array) -> Array:
        return np.where(self.outliers(image)[..., None], np.float32(np.nan), image)


def mapped_cells(tile: Tile) -> Array:
    """A tile's coarse values, with NaN where no map has a class."""
    return np.where(tile.room[..., None] > 0, tile.coarse, np.nan).astype(float)


def some_tiles(survey: Survey, enough: int = _MOST_CELLS) -> list[Tile]:
    """Tiles from across the scene, until they have enough cells that are observed and mapped."""
    tiles, cells = [], 0
    for tile in survey.spread_tiles():
        if usable := np.count_nonzero(tile.observed & (tile.room > 0)):
            tiles.append(tile)
            cells += usable
        if cells >= min(enough, _MOST_PIXELS / tile.scale**2):
            break
    return tiles


def outlier_warning(share: float, name: str, remedy: str = "") -> Notice:
    """The notice for the share of a raster that resembles no class."""
    return Notice(
        "outliers",
        f"{share:.1%} of '{name}' resembles no class, as cloud, shadow or snow would. It is "
        f"treated as a gap. A cloud mask would also catch the thin cloud around it.{remedy}",
    )


def warn_if_misplaced(survey: Survey) -> None:
    """Warns if the maps explain none of the coarse raster's detail."""
    from scipy.ndimage import gaussian_filter

    tiles = some_tiles(survey, 4 * _FEWEST_CELLS)
    shares = [np.dstack([tile.shares(counts) for counts in tile.map_counts]) for tile in tiles]
    # Where one class has nearly all, the maps have nothing to explain an image with.
    mixed = sum(np.count_nonzero(s.max(axis=2) < 0.9) for s in shares)
    cells = sum(np.count_nonzero(tile.observed & (tile.room > 0)) for tile in tiles)
    if cells < _FEWEST_CELLS or mixed < 0.1 * cells:
        return
    # Only the detail is compared, since two unrelated places share broad patterns by chance.
    explained = clarity(
        [local_detail(mapped_cells(tile)) for tile in tiles],
        [local_detail(gaussian_filter(share, (0.5, 0.5, 0))) for share in shares],
    )
    classes = np.count_nonzero(sum(share.sum(axis=(0, 1)) for share in shares))
    if explained is not None and explained < min(_UNRELATED, _BY_CHANCE * (classes - 1) / cells):
        survey.feedback.warn(
            Notice(
                "misplaced",
                f"'{survey.scene.name}' does not match the fine maps, which explain "
                f"{explained:.1%} of its detail. It may be all haze, or lie in the wrong place: "
                "check its CRS. MODIS lies kilometres off if its sphere is taken for WGS 84.",
            )
        )


def _further_spectra(model: Screen, tiles: list[Tile]) -> list[Array]:
    """Outliers that keep to one uncommon class in several places are that class, not cloud."""
    from scipy.ndimage import label

    shares, values, usual, patches = [], [], [], 0
    for tile in tiles:
        usable, mapped = tile.observed & (tile.room > 0), tile.shares(tile.nearer_counts)
        outliers = usable & model.outliers(tile.coarse)
        shares.append(mapped[outliers])
        values.append(model.project(tile.coarse[outliers]))
        usual.append(mapped[usable])
        patches += label(outliers, np.ones((3, 3)))[1]
    if patches < 2:
        return []
    within, outliers = np.concatenate(shares), np.concatenate(values)
    own = within.mean(axis=0) > np.maximum(0.6, 3 * np.concatenate(usual).mean(axis=0))
    return [np.median(outliers[within[:, c] > 0.5], axis=0) for c in np.flatnonzero(own)]


def principal_axes(pixels: Array) -> tuple[Array, Array]:
    """The centre and basis that remove the image's units, constant bands and repeated ones."""
    centre, spread = pixels.mean(axis=0), pixels.std(axis=0)
    weights = np.divide(1, spread, out=np.zeros_like(spread), where=np.ptp(pixels, axis=0) > 0)
    standard = (pixels - centre) * weights
    variance, axes = np.linalg.eigh(standard.T @ standard / len(pixels))
    count = min(max(np.count_nonzero(variance > 1e-7), 1), _MOST_COMPONENTS)
    return centre, weights[:, None] * axes[:, -count:] / np.sqrt(variance[-count:].clip(min=1e-7))


def _trimmed(pieces: list[Array]) -> list[Array]:
    """Without the cells that lie far outside the bulk of the residuals."""
    values = np.concatenate([piece[np.isfinite(piece[..., 0])] for piece in pieces])
    bulk, size = values, values.shape[1]
    for _ in range(5):
        precision = np.linalg.inv(bulk.T @ bulk / len(bulk) + 1e-5 * np.eye(size))
        distance = ((values @ precision) * values).sum(axis=1)
        bulk = values[distance <= np.quantile(distance, 0.6)]
    bar = 20 * np.median(distance) + 1
    return [
        np.where(((p @ precision) * p).sum(axis=2, keepdims=True) <= bar, p, np.nan) for p in pieces
    ]
