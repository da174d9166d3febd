"""The names that a series takes in its folder."""

from __future__ import annotations

import os
from contextlib import suppress

from ..errors import InputError, listed
from ..raster.outputs import TIFF
from ..raster.reading import Raster
from ..raster.source import Source
from .series_maps import Step, marks_path

WORKING = "working"
FILES = {
    "FIRST_CHANGE": "first_change_date.tif",
    "FIRST_CHANGE_KIND": "first_change_kind.tif",
    "CHANGE_COUNT": "change_count.tif",
    "TABLE": "areas.csv",
    "REPORT": "report.html",
}


def require_no_foreign_files(folder: str, steps: list[Step]) -> None:
    """The user chose the folder but not the names in it, so only our own files are replaced."""
    summaries = [os.path.join(folder, name) for name in FILES.values()]
    has_run = os.path.isdir(os.path.join(folder, WORKING)) or os.path.isfile(summaries[0])
    foreign = []
    for path in (*summaries, *(step.path for step in steps), *map(marks_path, steps)):
        if os.path.isfile(path):
            is_ours = has_run
            if path.endswith(TIFF):
                with suppress(InputError):  # a damaged file tells nothing
                    is_ours = Raster(Source(path)).tag("ROLE") == "series"
            if not is_ours:
                foreign.append(os.path.basename(path))
    if foreign:
        raise InputError(
            f"'{folder}' holds {listed(foreign, 5)}, which no series made and this one would "
            "replace. Move them, or choose another folder."
        )
