"""The real scenes as arrays, with the further cases that can be made of them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from subpixel_mapper.core.cells import NO_CLASS, Array, Window
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.jobs import Inputs, Source
from subpixel_mapper.core.jobs.opening.scene import open_scene
from subpixel_mapper.core.legend import Legend
from subpixel_mapper.core.pipeline.scene import Scene
from subpixel_mapper.core.raster.reading.classmap import ClassMap

SCENES = (
    "coleambally", "coleambally_wide", "itoiz", "prodes", "taizhou", "ruhr", "boreas",
    "flood_polder", "flood_france", "potholes", "cujubim", "bahia_north", "bahia_south", "mamore",
    "pucallpa", "shenzhen", "bhubaneswar",
)  # fmt: skip
_SUDDEN = ("flood_polder", "flood_france", "itoiz", "prodes", "potholes")  # could happen in weeks
_MAPS, _FINE = ("before", "after"), ("before_image", "after_image")
_COARSE = ("coarse", "before_coarse", "after_coarse")


@dataclass
class RealCase:
    name: str
    scene: Scene
    truth: Array
    class_look: str
    spreading: int | None = None  # the label that the scene's description names
    is_main: bool = False  # the scene as it is described, with the earlier map or both

    @property
    def family(self) -> str:
        return self.name.split()[0].split("_")[0]

    def transformed(self, name: str, roles: dict[str, Any], **changes: Any) -> RealCase:
        """`roles` has a function for each of the scene's layers that is altered."""
        scene, truth = self.scene, roles.get("before", np.asarray)(self.truth)
        for role, alter in roles.items():
            if read := getattr(scene, role):
                values = alter(
                    read(scene.cells if role in _COARSE else scene.cells.scaled(scene.scale))
                )
                changes[role] = lambda window, values=values: values[window.slices].copy()
        scene = replace(scene, shown=None, **changes)
        return RealCase(f"{self.name} {name}", scene, truth, self.class_look)


class _Day(NamedTuple):
    date: str
    map: Path
    coarse: Path
    fine: Path = Path("absent")


def real_cases(folder: Path) -> Iterator[RealCase]:
    for name in SCENES:
        own, facts = folder / name, json.loads((folder / name / "scene.json").read_text())
        days = [
            _Day(facts[date], *(own / f"{stem}.tif" for stem in (role, coarse, f"{role}_image")))
            for date, role, coarse in (
                ("before_date", "before", "before_coarse"),
                ("date", "reference", "image"),
                ("after_date", "after", "after_coarse"),
            )
            if facts.get(date)
        ]
        for known, wanted in permutations(days, 2):
            if wanted.coarse.exists():
                case = _opened(name, [known], wanted, facts, (known, wanted) == (days[0], days[1]))
                yield from [case, *_variants(case)] if case.is_main else [case]
        # Nothing has changed.
        yield _opened(name, [_Day("1900", days[1].map, Path("absent"))], days[1], facts)
        if len(days) == 3:
            case = _opened(name, days[::2], days[1], facts, True)
            yield from [case, *_variants(case)]
        series = [_Day(p.stem, p, own / "images" / p.name) for p in sorted(own.glob("maps/*.tif"))]
        for first, last in list(combinations(range(len(series)), 2))[1::7]:
            yield _opened(name, [series[first]], series[last], facts)
        for first in range(len(series) - 2):
            yield _opened(name, series[first : first + 3 : 2], series[first + 1], facts)


def _opened(
    name: str, known: list[_Day], wanted: _Day, facts: Any, is_main: bool = False
) -> RealCase:
    inputs = Inputs([Source(str(wanted.coarse), date=wanted.date)], kind="image")
    for day in known:
        role = "before" if day.date < wanted.date else "after"
        for suffix, path in (("", day.map), ("_image", day.fine), ("_coarse", day.coarse)):
            if path.exists():
                setattr(inputs, role + suffix, Source(str(path), date=day.date))
    opened = open_scene(inputs, Feedback())
    scene = (
        replace(opened.scene, days=[None], season_gaps=[None])
        if known[0].date == "1900"
        else opened.scene
    )
    read = ClassMap(Source(str(wanted.map)), [], Feedback()).labels_on(
        opened.nesting.fine, scene.legend
    )
    spreading = facts.get("spreading") and scene.legend.codes.index(facts["spreading"])
    title = f"{name} {wanted.date} from {' and '.join(day.date for day in known)}"
    truth = read(scene.cells.scaled(scene.scale))
    return RealCase(title, scene, truth, facts["class_look"], spreading, is_main)


def _variants(case: RealCase) -> Iterator[RealCase]:
    """Halves, twice the scale, one class against the rest, fewer files, and less time."""
    scene, (rows, cols), scale = case.scene, case.scene.cells.shape, case.scene.scale
    halves = Window(0, 0, rows // 2, cols), Window(0, cols // 2, rows, cols - cols // 2)
    for half in halves if rows * cols >= 1500 else ():
        cut = dict.fromkeys(_COARSE, itemgetter(half.slices))
        cut |= dict.fromkeys((*_MAPS, *_FINE), itemgetter(half.scaled(scale).slices))
        yield case.transformed(f"half {half.col}", cut, cells=Window(0, 0, *half.shape))
    if rows * cols >= 3000:
        cells = Window(0, 0, rows // 2, cols // 2)
        even = cells.scaled(2).slices
        roles: dict[str, Any] = dict.fromkeys(
            _COARSE, lambda v: v[even].reshape(cells.rows, 2, cells.cols, 2, -1).mean(axis=(1, 3))
        )
        roles |= dict.fromkeys((*_MAPS, *_FINE), lambda v: v[cells.scaled(2 * scale).slices])
        yield case.transformed("coarser", roles, cells=cells, scale=2 * scale)
    common = [n for n in range(len(scene.legend)) if 0.03 < (case.truth == n).mean() < 0.9]
    for label in common[:2] if len(scene.legend) > 2 else ():
        merged = dict.fromkeys(
            _MAPS, lambda v, kept=label: np.where(v == NO_CLASS, v, v != kept).astype(np.uint8)
        )
        names = [(1, scene.legend.names[label], ""), (2, "Other", "")]
        yield case.transformed(f"class {label}", merged, legend=Legend.of([1, 2], names))  # type: ignore[arg-type]
    if scene.after:
        return
    if scene.before_image and scene.before_coarse:
        yield case.transformed("without the pair", {}, before_coarse=None)
    if case.name.split()[0] in _SUDDEN:
        yield case.transformed("in weeks", {}, days=[15], season_gaps=[15])
