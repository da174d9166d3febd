"""What a series was made from. Its folder keeps that, so that a later run can add to it."""

from __future__ import annotations

import json
import os
import re
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...dates import parse_date
from ...dialog_words import set_to
from ...errors import InputError, listed
from ...feedback import Feedback
from ...raster.reading.raster import stored_tag
from ...raster.source import (
    Features,
    Source,
    moved_description,
    relative_to,
    resolved_from,
    with_file,
)
from ...raster.writing.outputs import Outputs
from ..opening.inputs import Inputs
from ..plumbing.job import from_plain, inputs_of, to_plain
from .folder import RECORD

if TYPE_CHECKING:
    from .job import SeriesJob

_FORMAT = 2  # of the folder; 1 had no record
_RASTERS = ("coarse", "maps", "fine_images", "masks")
_SETTINGS = ("method", "options", "remove_flicker", "seed", "fusion", "least_area", "zones")
_START_ANEW = f"To start anew, choose another folder, or set {set_to('EXISTING', 'replace')}."


def with_full_paths(job: SeriesJob) -> SeriesJob:
    """As the record gives them back, so that a date's draft is known again."""
    own = {name: to_plain(getattr(job, name)) for name in (*_RASTERS, "shared", "zones")}
    moved = moved_description(own, resolved_from(""))
    return replace(job, **{name: from_plain(value) for name, value in moved.items()})


def write_record(outputs: Outputs, job: SeriesJob, dates: list[str]) -> None:
    """`dates` are those of the finished maps."""
    own = {name: to_plain(getattr(job, name)) for name in (*_RASTERS, *_SETTINGS, "shared")}
    stored = {
        "format": _FORMAT,
        "dates": dates,
        "job": moved_description(own, relative_to(job.folder)),
    }
    outputs.write(os.path.join(job.folder, RECORD), json.dumps(stored, indent=1))


def _read(folder: str) -> tuple[dict[str, Any], list[str]]:
    """The fields of the job that made the folder's series, if it recorded them, and its dates."""
    try:
        stored = json.loads(Path(folder, RECORD).read_bytes())
        own = moved_description(stored["job"], resolved_from(folder))
        return {name: from_plain(value) for name, value in own.items()}, stored["dates"]
    except (OSError, ValueError, KeyError, TypeError):  # of format 1, or damaged
        names = (re.fullmatch(r"(?:map|given)_([\d-]+)\.tif", name) for name in os.listdir(folder))
        maps = [(os.path.join(folder, name[0]), name[1]) for name in names if name]
        return {}, sorted(date for path, date in maps if stored_tag(path, "ROLE") == "series")


def continued(job: SeriesJob, feedback: Feedback) -> SeriesJob:
    """The job, whose rasters are dated, with what it leaves out of the series in its folder.

    A run that gives all of that series' coarse dates and maps stands alone. Any other adds to it:
    its rasters replace those of their dates, and settings at their defaults are the series' own.
    """
    stored, dates = _read(job.folder) if job.keeps_dates else ({}, [])
    if not stored:
        given = [parse_date(source.date) for source in (*job.coarse, *job.maps)]
        if lacking := [d for d in dates if not any(map(parse_date(d).meets, given))]:
            raise InputError(
                f"The folder holds a series with no record of its inputs, and this run would drop "
                f"{len(lacking)} of its dates ({listed(lacking, 5)}). Give all of its images and "
                f"maps once more; after that, a new image is enough. {_START_ANEW}"
            )
        return job
    kept = {name: _of_other_dates(stored[name], getattr(job, name)) for name in _RASTERS}
    if not (kept["coarse"] or kept["maps"]):
        return job
    changes: dict[str, Any] = {name: stored[name] for name in _SETTINGS if _is_default(job, name)}
    if changes.get("method", job.method) != stored["method"]:
        changes.pop("options", None)  # they are another method's
    changes["shared"] = _completed(job.shared, stored["shared"])
    _require_files([*kept.values(), changes["shared"], changes.get("zones")])
    for name, sources in kept.items():
        both = [*sources, *getattr(job, name)]
        changes[name] = sorted(both, key=lambda s: (parse_date(s.date).middle, parse_date(s.date)))
    feedback.info(
        f"This run adds to the series in its folder, which keeps {len(kept['coarse'])} more coarse "
        f"dates, {len(kept['maps'])} more maps, and every setting that is left at its default."
    )
    return replace(job, **changes)


def require_all_dates(job: SeriesJob, dates: list[str], reason: str) -> None:
    """Stops a run in which a date of the earlier series has failed."""
    earlier = _read(job.folder)[1] if job.keeps_dates else []
    now = list(map(parse_date, dates))
    if lost := [date for date in earlier if not any(map(parse_date(date).meets, now))]:
        raise InputError(
            f"The series in the folder would lose {listed(lost, 5)}, so it is left as it was. "
            f"{reason} Correct those inputs. {_START_ANEW}"
        )


def _of_other_dates(stored: list[Source], given: list[Source]) -> list[Source]:
    """A file that is given again under another date is no longer of its old one."""
    dates = {source.date for source in given}
    files = [(source.uri, source.bands, source.step) for source in given]
    return [s for s in stored if s.date not in dates and (s.uri, s.bands, s.step) not in files]


def _is_default(item: Any, name: str) -> bool:
    default = next(member.default for member in fields(item) if member.name == name)
    value = getattr(item, name)
    return not value if default is MISSING else value == default


def _completed(given: Inputs, stored: Inputs) -> Inputs:
    """Samples add up, since each layer holds somebody's answers."""
    names = [member.name for member in fields(given) if _is_default(given, member.name)]
    inputs = replace(given, **{name: getattr(stored, name) for name in names})
    every = (stored.samples, *stored.more_samples, given.samples, *given.more_samples)
    layers = list({(s.original or s.path, s.layer): s for s in every if s}.values())
    return replace(inputs, samples=next(iter(layers), None), more_samples=layers[1:])


def _require_files(items: list[Any]) -> None:
    missing = []

    def note_if_missing(path: str) -> str:
        # Within an archive, the path goes on after the file.
        if not (os.path.exists(path) or any(map(os.path.isfile, Path(path).parents))):
            missing.append(path)
        return path

    for item in inputs_of(items):
        with_file(item.path if isinstance(item, (Source, Features)) else item, note_if_missing)
    if missing:
        raise InputError(
            f"The series in the folder was made from {listed(dict.fromkeys(missing), 3)}, which "
            "are no longer there. Put them back, or give all of its images and maps from their "
            f"new place. {_START_ANEW}"
        )
