"""The places to check in a series, each with its date."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from ...dates import elapsed_share, parse_date
from ...legend import Legend
from ...raster.aligning.grid import Grid
from ...raster.reading.raster import Raster
from ...raster.vectors.point_fields import CHECKPOINT, DATE, view_of
from ...raster.vectors.points import write_points
from ...raster.writing.outputs import Outputs
from ...spectra.regression import POOR
from ..opening.inputs import Inputs
from ..views import rasters_of
from .folder import Step

_DATES, _COUNT = 3, 30


def dates_to_check(steps: list[Step]) -> list[Step]:
    """In each third of the series, the clearest date, and of equals the latest."""
    usable = [s for s in steps if s.weight >= POOR] or [s for s in steps if s.weight]

    def worth(step: Step) -> tuple[float, ...]:
        return step.weight, step.date.middle

    parts = np.array_split(np.arange(len(usable)), _DATES)
    chosen = [max((usable[n] for n in part), key=worth) for part in parts if len(part)]
    return sorted(chosen, key=worth, reverse=True)


def write_checkpoints(
    outputs: Outputs,
    path: str,
    steps: Mapping[Step, Inputs],
    grid: Grid,
    legend: Legend,
    origin: Mapping[str, Any],
) -> None:
    """The dates take turns, so that ten answers tell of all of them."""
    drafts = [(str(step.date), Raster(step.draft)) for step in steps if step.draft]
    each = [[(when, *place) for place in json.loads(d.tag("PLACES") or "[]")] for when, d in drafts]
    points = list(filter(None, chain.from_iterable(zip_longest(*each))))[:_COUNT]
    cols, rows = grid.to_pixel(*np.reshape([point[1:] for point in points], (-1, 2)).T)
    for_the_panel = {
        "classes": list(zip(legend.codes, legend.names, legend.colours)),
        "view": view_of(max((int(draft.tag("SCALE")) for _, draft in drafts), default=1)),
        "rasters": {str(s.date): _rasters(s, inputs) for s, inputs in steps.items() if s.is_image},
        **origin,
    }
    pixels, dates = np.floor(np.transpose([rows, cols])), {DATE: [point[0] for point in points]}
    write_points(outputs, path, "checkpoints", grid, pixels, CHECKPOINT, dates, for_the_panel)


def _rasters(step: Step, inputs: Inputs) -> dict[str, Any]:
    before, after = (parse_date(own.date) if own else None for own in (inputs.before, inputs.after))
    return rasters_of(inputs, elapsed_share(before, step.date, after))
