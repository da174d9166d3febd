"""How much of automap's gain on the real scenes is owed to tuning, and how much to each part.

For each scene, every main constant is chosen anew on the other six.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

from subpixel_mapper.core.jobs import Inputs, MapJob, Source
from subpixel_mapper.core.methods.automap import events, fusing, looks, pieces, reading

from .bench import Bench, fewer_errors, table
from .real import REAL, SETTINGS, accuracy, parameters, real_scene

Change = tuple[Any, str, float]  # a module, one of its constants, and another value

# Beside the value in use, each constant is tried at these.
_TRIED = (
    (fusing, "_NOISE_RIDGE", (5.0, 80.0)),
    (fusing, "_NOISY_BAND", (0.2, 8.0)),
    (fusing, "_POOR", (0.2, 2.0)),
    (looks, "_LOCAL_SHARE", (0.4, 1.0)),
    (pieces, "_RIM_HEIGHT", (0.0, 8.0)),
    (events, "_TRUST", (0.5, 1.0)),
    (events, "_CONTAGION", (0.3, 1.5)),
    (events, "_SOLID", (0.0, 1.0)),
    (reading, "_PATCHY", (0.2, 2.0)),
)
_PARTS = {
    "the search for large patches": (events, "_TRUST", 0.0),
    "shores and edges that move as one": (pieces, "_RIM_HEIGHT", 0.0),
    "the local differences between the images": (fusing, "_STANDS_OUT", 1e9),
    "the distrust of small change under haze": (reading, "_PATCHY", 1e3),
}


def measure(bench: Bench) -> None:
    @cache
    def scores(name: str, *changes: Change) -> Any:
        with ExitStack() as stack:
            for change in changes:
                stack.enter_context(patch.object(*change))
            return np.array([_accuracy(bench, name, setting) for setting in SETTINGS])

    cases = {name: real_scene(bench, name) for name in REAL}
    copies = {name: accuracy(case, case.path("before")) for name, case in cases.items()}

    def gain(names: list[str], *changes: Change) -> list[float]:
        found = np.array([scores(name, *changes) for name in names]).T
        return [fewer_errors(row, [copies[name] for name in names]) for row in found]

    def chosen(names: list[str]) -> Iterator[Change]:
        for module, constant, values in _TRIED:
            options = [(), *(((module, constant, value),) for value in values)]
            yield from max(options, key=lambda changes: sum(gain(names, *changes)))

    left_out = np.array([scores(name, *chosen([n for n in REAL if n != name])) for name in REAL]).T
    rows = (
        [setting, *row, fewer_errors(row, list(copies.values()))]
        for setting, row in zip(SETTINGS, left_out)
    )
    table("Each scene with constants chosen on the others", ["", *REAL, "Fewer errors, %"], rows)
    rows = ([part, *gain(list(REAL), change)] for part, change in _PARTS.items())
    table("Fewer errors than a copy without each part, %", ["Without", *SETTINGS], rows)


def _accuracy(bench: Bench, name: str, setting: str) -> float:
    """In this process, where the patches apply."""
    case = real_scene(bench, name)
    given = parameters(case, ("before",), setting)
    layers: dict[str, Any] = {
        role: Source(given[role.upper()], date=given["BEFORE_DATE"])
        for role in ("before", "before_image", "before_coarse")
        if role.upper() in given
    }
    coarse = Source(given["INPUT"], date=given["DATE"])
    inputs = Inputs([coarse], class_look=given.get("CLASS_LOOK", ""), **layers)
    return accuracy(case, MapJob("automap", inputs, bench.fresh()).run()["OUTPUT"])
