"""Keeps what the last run worked out before any sample corrected it, for "Map again".

All is found by a digest of the values that went into it, so an edited input is never mistaken for
the old one, and no pixel depends on what is kept.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, Callable, TypeVar

import numpy as np

from ....cells import Array
from ....feedback import Stage
from ....pipeline.scene import Scene
from ....pipeline.survey import Survey
from ....pipeline.tile import Tile
from ..readings import READINGS

Fit = TypeVar("Fit")

_MOST_BYTES = 200 << 20
_BYTES_PER_CLASS = 4 + len(READINGS)  # of each pixel's `Read`


@dataclass
class _Run:
    digest: str = ""
    fit: Any = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tiles: dict[str, tuple[Array, ...]] = field(default_factory=dict)


_LAST = _Run()


def holds_all_of(scene: Scene) -> bool:
    """Whether the scene is so small that the readings of all its tiles are kept."""
    return 1.5 * scene.pixels.size * len(scene.legend) * _BYTES_PER_CLASS <= _MOST_BYTES


def fitted(
    survey: Survey, tiles: list[Tile], reading: str, fit: Callable[[Survey], Fit]
) -> tuple[Fit, str]:
    """The `fit` to these tiles, with its digest. Only a run with samples takes over the last."""
    global _LAST
    scene, last = survey.scene, _LAST
    digest = _digest(reading, replace(scene, samples=None), tiles, survey.fine_samples)
    if scene.samples and last.digest == digest:
        survey.feedback.status("The inputs are those of the last run, so its fit is taken over.")
        for warning in last.warnings:
            survey.feedback.warn(warning)
        for note in last.notes:
            survey.feedback.info(note)
    else:
        _LAST, feedback = _Run(), survey.feedback
        survey.feedback = log = Stage(feedback)
        try:
            last = _LAST = _Run(digest, fit(survey), log.warnings, log.notes)
        finally:
            survey.feedback = feedback
    return last.fit, digest


def read(digest: str, tile: Tile, work: Callable[[], tuple[Array, ...]]) -> tuple[Array, ...]:
    """The arrays that the fit with this digest makes of the tile, as far as there is room."""
    last = _LAST
    if not digest or digest != last.digest:
        return work()
    key = _digest(replace(tile, draws_candidates=False))
    if key not in last.tiles:
        found = work()
        held = [*found, *(array for arrays in list(last.tiles.values()) for array in arrays)]
        if sum(array.nbytes for array in held) > _MOST_BYTES:
            return found
        last.tiles[key] = found
    return tuple(array.copy() for array in last.tiles[key])


def _digest(*parts: Any) -> str:
    found = hashlib.sha256()

    def add(item: Any) -> None:
        if isinstance(item, np.ndarray):
            found.update(f"{item.dtype}{item.shape}".encode())
            found.update(np.ascontiguousarray(item).ravel().view(np.uint8).data)
        elif is_dataclass(item):
            add([getattr(item, member.name) for member in fields(item)])
        elif isinstance(item, (list, tuple)):
            found.update(f"{len(item)}(".encode())
            for part in item:
                add(part)
        else:  # what a reader gives is in the tiles
            found.update(b"reader," if callable(item) else f"{item!r},".encode())

    add(parts)
    return found.hexdigest()
