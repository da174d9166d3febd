"""What each part of automap contributes: the scenes again, with that part switched off."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

from subpixel_mapper.core.jobs import Inputs, MapJob, Source
from subpixel_mapper.core.methods.automap import histories, placing, view
from subpixel_mapper.core.methods.automap.readings.parcels import chain, fitting
from subpixel_mapper.core.spectra import residuals
from subpixel_mapper.core.spectra.sensor import Sensor

from .automap import SETTINGS, named
from .bench import Bench, Case, table

_PARTS = {
    "learned transitions": patch.object(histories, "_GUESS_WORTH", 1e9),
    "the sensor's blur and shift": patch.object(view, "fit_sensor", lambda *_: Sensor()),
    "patchy noise": patch.object(residuals, "_MOST_PATCHY", 0.0),
    "a spectrum for each pair of earlier and later class": patch.object(
        fitting, "_OFFSET_RIDGE", 1e9
    ),
    "neighbouring pixels that change together": patch.object(chain, "_INNOVATION", 1e3),
    "the pull of neighbours with the same classes in the maps": patch.object(
        placing, "_FAR", placing._FAR._replace(pull=0, expected=0)
    ),
    "the pull of the nearest pixels": patch.object(
        placing, "_NEAR", placing._NEAR._replace(pull=0, expected=0)
    ),
    "the trend between cells": patch.object(placing, "_TREND", 0.0),
}


def measure(bench: Bench) -> None:
    def errors(change: Any) -> Any:
        with change:
            return np.array(
                [[_error(bench, case, *setting) for case in bench.scenes] for setting in SETTINGS]
            )

    whole = errors(nullcontext())
    rows = (
        [
            part,
            *(
                f"{rise:+.1f}" if rise else ""
                for rise in 100 * (errors(change) / whole - 1).mean(axis=1)
            ),
        ]
        for part, change in _PARTS.items()
    )
    table(
        "More errors without each part of automap, %",
        ["Without", *(named(*s) for s in SETTINGS)],
        rows,
    )


def _error(bench: Bench, case: Case, kind: str, maps: int) -> float:
    """In this process, where the patches apply."""
    before, after = (
        Source(case.path(role), date=case.facts[f"{role}_date"]) for role in ("before", "after")
    )
    inputs = Inputs(
        [Source(case.path(kind), date=case.facts["date"])], before, after if maps == 2 else None
    )
    return 100 - case.scores(MapJob("automap", inputs, bench.fresh()).run()["OUTPUT"])[0]
