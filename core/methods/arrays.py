"""Maps NumPy arrays that are already aligned, without QGIS or GDAL."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..bands import Bands
from ..cells import MAX_CLASSES, MAX_SCALE, NO_CLASS, Array, Window
from ..engine.scheduler import Resources
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Legend
from ..pipeline.plan import make_plan, map_strips
from ..pipeline.scene import Reader, Samples, Scene, checked_class_look
from ..pipeline.survey import Survey
from . import create


def map_arrays(
    method: str,
    *,
    fractions: Array | None = None,
    image: Array | None = None,
    before: Array | None = None,
    after: Array | None = None,
    before_image: Array | None = None,
    after_image: Array | None = None,
    classes: Sequence[int] | None = None,
    endmembers: Array | None = None,
    scale: int | None = None,
    elapsed: float = 0.5,
    no_data: int = 255,
    seed: int = 0,
    threads: int = 0,
    feedback: Feedback | None = None,
    before_coarse: Array | None = None,
    after_coarse: Array | None = None,
    samples: Array | None = None,
    class_look: str = "detect",
    spreading: Sequence[int] = (),
    **options: Any,
) -> Array:
    """The fine map, in class codes, that the method of this id makes.

    Give `fractions` (classes, rows, cols) or an `image` (bands, rows, cols), with NaN for gaps.
    `before` and `after` hold class codes or `no_data`. `classes` are the codes of the fraction
    bands or of the rows of `endmembers`, by default the maps' sorted codes. `elapsed` places the
    coarse date between the maps, from 0 to 1. For automap, `before_coarse` and `after_coarse`
    are like `image`, and `samples` is a fine array of the codes known at the coarse date, with
    `no_data` elsewhere. `spreading` are the codes that may gain area.
    In a masked array, what is masked counts as a gap or as `no_data`.
    Further keywords are the method's options.
    """
    feedback = feedback or Feedback()
    chosen = create(method, **options)
    coarse = fractions if image is None else image
    if coarse is None or (fractions is not None and image is not None) or np.ndim(coarse) != 3:
        raise InputError("Give either fractions or an image, as an array of (bands, rows, cols).")
    cells = Window(0, 0, *np.shape(coarse)[1:])
    before, after, samples = (
        None if fine is None else _unmasked(fine, no_data) for fine in (before, after, samples)
    )
    maps = [fine for fine in (before, after) if fine is not None]
    scale = len(maps[0]) // cells.rows if maps else scale
    if not scale or not 2 <= scale <= MAX_SCALE:
        raise InputError(f"Give a fine map or a scale, which must be from 2 to {MAX_SCALE}.")
    for fine in (before, after, before_image, after_image, samples):
        if fine is not None and np.shape(fine)[-2:] != cells.scaled(scale).shape:
            raise InputError(
                f"A fine array of {np.shape(fine)} does not fit {cells.shape} cells at scale "
                f"{scale}."
            )
    for other, its_map in ((before_coarse, before), (after_coarse, after)):
        if other is not None and (its_map is None or np.shape(other) != np.shape(image)):
            raise InputError(
                "The coarse image of a map's date needs that map, and `image`'s shape."
            )

    mapped = {int(code) for fine in maps for code in np.unique(fine)} - {no_data}
    rows = len(coarse) if image is None else None if endmembers is None else len(endmembers)
    given = list(classes) if classes is not None else sorted(mapped or range(1, (rows or 0) + 1))
    sampled = set() if samples is None else set(np.unique(samples).tolist()) - {no_data}
    legend = Legend.of({*mapped, *given, *map(int, sampled)})
    if rows not in (None, len(set(given))) or (endmembers is not None and len(legend) != rows):
        raise InputError(
            f"{rows} bands or endmembers cannot be the classes {listed(legend.codes)}."
        )
    if len(legend) > MAX_CLASSES or no_data in legend.codes:
        raise InputError(f"There may be {MAX_CLASSES} classes, and none may equal no_data.")
    if unknown := set(spreading) - set(legend.codes):
        raise InputError(f"`spreading` has {listed(unknown)}, but the classes are {legend.codes}.")
    codes = np.array(legend.codes)

    if np.ma.is_masked(endmembers):
        raise InputError("Some endmembers are masked. Give every value, or leave them all out.")
    values = _bands_last(coarse)
    if image is None:
        shares = np.zeros((*cells.shape, len(legend)), np.float32)
        shares[..., np.searchsorted(codes, given)] = values.clip(min=0)
        total = shares.sum(axis=2, keepdims=True)
        values = shares / np.where(total > 0, total, np.float32(np.nan))

    def labels(fine: Array) -> Array:
        return np.where(np.isin(fine, codes), np.searchsorted(codes, fine), NO_CLASS).astype(
            np.uint8
        )

    scene = Scene(
        cells,
        scale,
        legend,
        _reader(values),
        is_image=image is not None,
        endmembers=None if endmembers is None else np.asarray(endmembers, float)[np.argsort(given)],
        before=None if before is None else _reader(labels(before)),
        after=None if after is None else _reader(labels(after)),
        before_image=None if before_image is None else _reader(_bands_last(before_image)),
        after_image=None if after_image is None else _reader(_bands_last(after_image)),
        elapsed=elapsed,
        before_coarse=None if before_coarse is None else _reader(_bands_last(before_coarse)),
        after_coarse=None if after_coarse is None else _reader(_bands_last(after_coarse)),
        class_look=checked_class_look(class_look),
        spreading=[legend.codes.index(code) for code in spreading],
    )
    for name, bands in (
        ("coarse", coarse),
        ("before_image", before_image),
        ("after_image", after_image),
    ):
        if bands is not None:
            scene.bands[name] = Bands(name, [""] * len(bands))
    if sampled:
        known = labels(np.asarray(samples))
        scene.samples = Samples(
            _reader(known), np.argwhere(known != NO_CLASS), known[known != NO_CLASS]
        )
    resources = Resources(threads)
    plan = make_plan(chosen, Survey(scene, feedback, resources))
    result = np.vstack(
        [strip.labels for strip in map_strips(plan, scene, seed, resources, feedback)]
    )
    table = np.append(codes, np.full(256 - len(codes), no_data))
    return table.astype(np.uint8 if table.min() >= 0 and table.max() < 256 else np.int32)[result]


def _unmasked(codes: Array, no_data: int) -> Array:
    codes = np.ma.masked_invalid(np.ma.asarray(codes))
    return codes.astype(np.result_type(codes.dtype, np.min_scalar_type(no_data))).filled(no_data)


def _bands_last(bands: Array) -> Array:
    values = np.moveaxis(np.ma.array(bands, np.float32, copy=True).filled(np.nan), 0, -1)
    values[~np.isfinite(values).all(axis=2)] = np.nan
    return values


def _reader(values: Array) -> Reader:
    return lambda window: values[window.slices].copy()
