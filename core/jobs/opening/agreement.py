"""Holds the fine maps against each other and the fractions, to catch classes that are mixed up."""

from __future__ import annotations

import numpy as np

from ...analysis.legend_check import legend_warning
from ...analysis.tally import CrossTab
from ...cells import Array, Window
from ...dialog_words import parameter
from ...errors import InputError, listed
from ...feedback import Feedback, Notice
from ...pipeline.scene import Scene
from ...raster.reading.fractions import FractionBands


def check_against_maps(
    scene: Scene, bands: FractionBands, pixels: dict[int, int], feedback: Feedback
) -> None:
    """`pixels` counts each code in the maps. Turns a lone, unnamed band the right way round."""
    lacking = [code for code in sorted(pixels) if code not in bands.codes]
    share = sum(pixels[code] for code in lacking) / sum(pixels.values())
    if lacking:
        text = (
            f"The bands of '{scene.name}' are the classes {listed(bands.codes)}; none is for "
            f"{listed(lacking)}, which make up {share:.1%} of the fine maps"
        )
        remedy = (
            f"Type the {parameter('CLASSES')} under Advanced, or list a background code "
            f"among the {parameter('IGNORE')}."
        )
        if share > 0.5:
            raise InputError(f"{text}. {remedy}")
        if share > 0.02:
            feedback.warn(
                Notice(
                    "lacking_band",
                    f"{text} and count as gone at this date. If they are not: {remedy}",
                )
            )
        else:
            feedback.info(f"{text} and count as gone at this date.")

    now, then = _paired_fractions(scene)
    if len(now) < 20 or len(scene.legend) < 2:
        return
    # Squared misfit between each band and each class of the map.
    misfit = (now**2).sum(axis=0)[:, None] - 2 * now.T @ then + (then**2).sum(axis=0)
    if (misfit.diagonal() <= misfit.min(axis=1) + 1e-3 * len(now)).all():
        return
    from scipy.optimize import linear_sum_assignment

    rows, better = linear_sum_assignment(misfit)
    if misfit[rows, better].sum() > 0.5 * misfit.trace() - 1e-3 * len(now):
        return
    codes = scene.legend.codes
    suggested = [
        codes[better[codes.index(code)]] if code in codes else code for code in bands.codes
    ]
    if bands.assumed:
        bands.codes = suggested
        feedback.warn(
            Notice(
                "bands_reordered",
                f"The bands of '{scene.name}' fit the fine map far better as the classes "
                f"{listed(suggested, 255)}, and are taken so. To decide yourself, type them under "
                f"{parameter('CLASSES')}.",
            )
        )
    else:
        feedback.warn(
            Notice(
                "band_order",
                f"The bands of '{scene.name}' are taken as the classes {listed(bands.codes)}, but "
                f"fit the fine map far better as {listed(suggested, 255)}. Check their order, or "
                f"type the {parameter('CLASSES')}.",
            )
        )


def _paired_fractions(scene: Scene) -> tuple[Array, Array]:
    """(cells, classes) of the coarse raster and of the nearer map, from a few spread patches."""
    side = max(256 // scene.scale, 4)
    now, then = [], []
    for patch in _spread(scene.cells.tiles(side)):
        tile = scene.tile(patch, fine_images=False)
        usable = tile.observed & (tile.room > 0)
        now.append(tile.estimate[usable])
        then.append(tile.shares(tile.nearer_counts)[usable])
    return np.concatenate(now).astype(float), np.concatenate(then).astype(float)


def check_legends(scene: Scene, before: str, after: str, feedback: Feedback) -> None:
    """Warns if the scene's two maps seem to use different legends."""
    if scene.before and scene.after:
        pieces = _spread(scene.pixels.tiles(256))
        tally = CrossTab.total(
            CrossTab.of([scene.before(piece), scene.after(piece)]) for piece in pieces
        )
        if text := legend_warning(
            tally.matrix(0, 1, len(scene.legend)), scene.legend, before, after
        ):
            feedback.warn(text)


def _spread(windows: list[Window]) -> list[Window]:
    """A few from across the scene."""
    return [windows[n] for n in np.argsort(np.arange(len(windows)) * 0.61803398875 % 1)[:8]]
