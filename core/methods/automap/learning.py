"""Estimates from the scene itself all that the published methods ask of the user."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...cells import Array
from ...spectra.registration import fit_sensor
from ...spectra.residuals import Residuals, bridged, cosines
from ...spectra.sensor import Sensor
from ..scene import Survey
from ..tile import Tile
from .histories import Groups, Transitions
from .sampling import Chain, ImageModel, layout

_PIECE = 64  # cells along the side of a piece of the sample
_MOST_CELLS, _MOST_PIXELS, _MOST_VALUES = 20_000, 16_000_000, 60_000_000
_MOST_COMPONENTS, _MOST_OFFSETS = 12, 24
_EXACT_ROUNDS = 5
# Stopped early on purpose: run on, the classes drift from the maps' towards the image's clusters.
_IMAGE_ROUNDS = 16
_EARLY_ROUNDS = 5
# One map shows no change to learn from, so early on the image counts more. Otherwise real change
# passes for noise, and the result is the copy.
_FIRST_TRUST = 2.0
_OFFSET_RIDGE = 0.5
_SPECTRUM_RIDGE = 0.1
FAINT = 0.5  # of a cell: an image that cannot show this much change adds little to the maps
BARELY_VISIBLE = 0.25  # beyond this, it can hardly bring in a class that no map has


@dataclass
class Learned:
    transitions: Transitions
    image: ImageModel | None = None  # None where the fractions are exact
    strange: float = 0.0  # the share of cells that fit no class


def sample_of(survey: Survey) -> list[Tile]:
    """Pieces from all over the scene that hold both a map and coarse values."""
    scene, found, cells = survey.scene, [], 0
    most = min(_MOST_CELLS, min(_MOST_PIXELS, _MOST_VALUES / len(scene.legend)) / scene.scale**2)
    side = int(min(_PIECE, max(most**0.5 / 2, 12)))
    for window, _ in survey.spread(scene.cells.tiles(side)):
        tile = scene.tile(window, fine_images=False)
        usable = np.count_nonzero(tile.observed & (tile.room > 0))
        if usable:
            found.append(tile)
            cells += max(usable, window.size // 4)
        if cells >= most:
            break
    return found


def are_exact(tiles: list[Tile]) -> bool:
    """Whether the fractions are counts of fine pixels, rather than estimates with noise."""
    scale, steps, remainders = tiles[0].scale, [], []
    for tile in tiles:
        usable = tile.observed & (tile.room > 0)
        counts = (tile.estimate * tile.room[..., None])[usable]
        remainders.append(np.abs(counts - counts.round()).ravel())
        shares = np.array([tile.shares(counts)[usable] for counts in tile.map_counts])
        steady = (shares[0] == shares[-1]) & (np.abs(shares[0] - 0.5) < 0.4)
        steps.append(np.abs(tile.estimate[usable] - shares[0])[steady])
    whole = np.concatenate(remainders).max() < 0.02
    # Where nothing changed, counts repeat the map's to the pixel; noise has no such peak.
    step = np.concatenate(steps)
    peak, shoulder = (step <= 0.005).sum(), ((step > 0.015) & (step <= 0.045)).sum() / 6
    if not whole:
        return bool(peak > 3 * shoulder + 5)
    # At scales 10, 20 and so on, the whole per cents of two classes are whole counts too.
    return bool(scale % 10 or tiles[0].classes > 2 or peak + 5 > 2 * shoulder)


def learn(survey: Survey, tiles: list[Tile]) -> Learned:
    endmembers = tiles[0].spectra[1]
    transitions = Transitions.guessed(tiles, np.isnan(endmembers[:, 0]))
    groups = survey.map(Groups, tiles)
    if survey.scene.is_image or not are_exact(tiles):
        return _learn_image(survey, groups, transitions, endmembers)

    def matched(piece: Groups) -> Array:
        return piece.matched(transitions.prior(piece), piece.tile.estimate)

    for _ in range(_EXACT_ROUNDS):
        transitions = transitions.refitted(groups, survey.map(matched, groups))
    return Learned(transitions)


def _learn_image(
    survey: Survey, groups: list[Groups], transitions: Transitions, endmembers: Array
) -> Learned:
    """Stochastic EM: draw the parcels' classes, then refit the model to them."""
    layouts = survey.map(layout, [piece.tile for piece in groups])
    model = _first_model(groups, layouts, endmembers)
    guess = model.spectra
    two_maps = len(groups[0].tile.maps) == 2
    chains = [Chain(g, model, transitions.prior(g), parts) for g, parts in zip(groups, layouts)]
    histories = [chain.seen_histories(model.histories) for chain in chains]
    model = _refitted(
        model,
        guess,
        chains,
        histories,
        [c.groups.area[:, None] * transitions.prior(c.groups) for c in chains],
    )

    def advance(chain: Chain) -> Array:
        return chain.run(model, transitions.prior(chain.groups), np.full(2, trust))

    for step in range(_IMAGE_ROUNDS):
        trust = 1 if two_maps else max(_FIRST_TRUST ** (1 - step / _EARLY_ROUNDS), 1)
        found = survey.map(advance, chains)
        if trust == 1:
            transitions = transitions.refitted(groups, found)
        # Any sooner, a history's offset would explain away its change of class. In a faint image,
        # offsets would leave so little to fix the spectra that noise would pull them apart.
        if two_maps and step == _EARLY_ROUNDS and typically_visible(model, transitions) < FAINT:
            model = replace(model, histories=_commonest(groups))
            histories = [chain.seen_histories(model.histories) for chain in chains]
        model = _refitted(model, guess, chains, histories, [chain.urn.held for chain in chains])
    known, usable = (sum(getattr(c, name).sum() for c in chains) for name in ("known", "usable"))
    return Learned(transitions, model, float(1 - known / max(usable, 1)))


def typically_visible(model: ImageModel, transitions: Transitions) -> float:
    """The median over the kinds of change, weighed by how likely the maps make each."""
    weights = (transitions.flows().sum(axis=1)[:, None] * transitions.towards).ravel()
    order = np.argsort(model.visible, axis=None)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    return float(model.visible.ravel()[order[middle]])


def _first_model(groups: list[Groups], layouts: list[Array], endmembers: Array) -> ImageModel:
    tiles = [piece.tile for piece in groups]
    images = [
        np.where(tile.room[..., None] > 0, tile.coarse, np.nan).astype(float) for tile in tiles
    ]
    pixels = np.concatenate([image[np.isfinite(image[..., 0])] for image in images])
    centre, basis = _principal_axes(pixels)
    images = [(image - centre) @ basis for image in images]
    spectra = np.nan_to_num((endmembers - centre) @ basis)
    # Cloud must shape neither the sensor nor the noise, so the worst misfits are set aside.
    rest = [image - tile.shares(tile.nearer_counts) @ spectra for image, tile in zip(images, tiles)]
    model = ImageModel(centre, basis, Sensor(), spectra, Residuals.fitted(_trimmed(rest)))
    for image, tile in zip(images, tiles):
        image[model.strange(tile.coarse)] = np.nan
    return replace(model, sensor=fit_sensor(images, layouts))


def _principal_axes(pixels: Array) -> tuple[Array, Array]:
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


def _commonest(groups: list[Groups]) -> Array:
    area = sum(np.bincount(g.histories, g.area, 256 * 256) for g in groups)
    order = np.argsort(np.negative(area), kind="stable")[:_MOST_OFFSETS]
    return order[np.take(area, order) > 0]


def _refitted(
    model: ImageModel, guess: Array, chains: list[Chain], histories: list[Array], areas: list[Array]
) -> ImageModel:
    """Spectra and offsets by generalised least squares, then the residuals that they leave."""
    classes, mixing = len(guess), model.residuals.mixing
    designs = [np.dstack([c.seen(a), h]) for c, a, h in zip(chains, areas, histories)]
    ridge = np.where(np.arange(designs[0].shape[2]) < classes, _SPECTRUM_RIDGE, _OFFSET_RIDGE)
    gram, cross = (
        np.tile(np.diag(ridge), (mixing.shape[1], 1, 1)),
        np.zeros((mixing.shape[1], len(ridge))),
    )
    for chain, design in zip(chains, designs):
        rest = (chain.image - design[..., :classes] @ guess) @ mixing
        x, y = (
            cosines(bridged(v, chain.known)).reshape(chain.known.size, -1) for v in (design, rest)
        )
        for k, weight in enumerate(
            model.residuals.precision(*chain.known.shape).reshape(len(x), -1).T
        ):
            gram[k] += (x.T * weight) @ x
            cross[k] += (y[:, k] * weight) @ x
    found = np.linalg.solve(gram, cross[..., None])[..., 0].T @ np.linalg.inv(mixing)
    found[:classes] += guess
    rests = [
        np.where(c.known[..., None], c.image - d @ found, np.nan) for c, d in zip(chains, designs)
    ]
    return replace(
        model, spectra=found[:classes], offsets=found[classes:], residuals=Residuals.fitted(rests)
    )
