"""The dates of a series, and the names that they take in its folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

import numpy as np

from ...cells import Array, Window
from ...dates import Date
from ...errors import InputError, listed
from ...feedback import Feedback
from ...raster.reading.raster import Raster, stored_tag
from ...raster.source import Source
from ...raster.writing.outputs import TIFF, writing
from ...raster.writing.scratch import Lock, sweep

WORKING, RECORD = "working", "series.json"
_WORKING_NAME = r"draft_[\d-]+\.tif|clarity\.json"  # the user may keep other files there
FILES = {
    "FIRST_CHANGE": "first_change_date.tif",
    "FIRST_CHANGE_KIND": "first_change_kind.tif",
    "FIRST_CHANGE_CONFIDENCE": "first_change_confidence.tif",
    "CHANGE_COUNT": "change_count.tif",
    "TABLE": "areas.csv",
    "REPORT": "report.html",
}


@dataclass(eq=False)
class Step:
    """One date of the series."""

    date: Date
    draft: Source | None  # the method's result, or the user's own map; None if all was cloud
    stamp: str  # changes whenever the draft does
    given: bool = False  # whether the draft is the user's map, which is never altered
    path: str = ""  # of the finished map
    weight: float = 1.0  # how far the draft is believed, from 0 to 1
    staged: str = ""  # where a new finished map waits for the end of the run
    coarse: Source | None = None  # the coarse raster of its date
    is_image: bool = False
    failure: str = ""  # why it could not be mapped
    uncertainty: Array | None = (
        None  # (2, classes): the pixels that each class may yet lose and gain
    )

    def present(self, path: str) -> str:
        """Where this date's finished map, or the marks of its gaps, can be read now."""
        return os.path.join(os.path.dirname(self.staged or path), os.path.basename(path))

    @property
    def confidence_path(self) -> str:
        folder, file = os.path.split(self.path)
        return os.path.join(folder, WORKING, f"pooled_confidence_{file}")

    def confidence(self, window: Window) -> Array:
        """Of the finished map. Versions up to 0.2.0 stored it as a share, and not in per cent."""
        values = Raster(Source(self.confidence_path)).read_band(0, window)[0]
        return values / np.float32(100) if values.dtype == np.uint8 else values


def marks_path(step: Step) -> str:
    """The file that marks a date's unobserved pixels."""
    return os.path.join(os.path.dirname(step.path), f"gaps_{step.date}.tif")


def fused_path(step: Step) -> str:
    """The file of a date's fused image."""
    return os.path.join(os.path.dirname(step.path), f"fused_{step.date}.tif")


def is_current(path: str, stamp: str, feedback: Feedback) -> bool:
    """Whether a stored raster has this fingerprint, and neither it nor its style is damaged."""
    if stored_tag(path, "FINGERPRINT") != stamp:
        return False
    try:
        for ending in (".qml", ".tif.aux.xml"):
            with suppress(FileNotFoundError):
                style = Path(path.removesuffix(".tif") + ending).read_bytes()
                expat.ParserCreate().Parse(style, True)
        Raster(Source(path)).read_through(feedback)
    except (InputError, expat.ExpatError, OSError):
        feedback.warn(f"'{os.path.basename(path)}' is damaged, and is made anew.")
        return False
    return True


@contextmanager
def locked(folder: str) -> Iterator[None]:
    """Two series in one folder would read each other's drafts."""
    lock, is_new = Lock(os.path.join(folder, ".subpixel.lock")), not os.path.exists(folder)
    with writing(folder):
        os.makedirs(folder, exist_ok=True)
        is_free = lock.take()
    if not is_free:
        raise InputError(
            f"Another series is running in '{folder}'. Wait for it to end, or choose another."
        )
    try:
        sweep(os.path.join(folder, WORKING))
        yield
    finally:
        lock.release()
        with suppress(OSError):
            if is_new:
                os.rmdir(folder)  # only if the run left nothing


def require_no_foreign_files(folder: str, steps: list[Step], fused: bool) -> None:
    """The user chose the folder but not the names in it, so only our own files are replaced."""
    summaries = [os.path.join(folder, name) for name in FILES.values()]
    working = (path.name for path in Path(folder, WORKING).glob("*"))
    has_run = any(re.fullmatch(_WORKING_NAME, n) for n in working) or os.path.isfile(summaries[0])
    foreign = []
    dated = [
        *(s.path for s in steps),
        *map(marks_path, steps),
        *map(fused_path, steps if fused else []),
    ]
    for path in (*summaries, *dated, os.path.join(folder, RECORD)):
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
