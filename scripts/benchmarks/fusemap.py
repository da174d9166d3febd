"""Fusing and then classifying, beside automap and STIMFM on the real scenes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

from .bench import Bench, Case, fewer_errors, table
from .real import accuracy, parameters, real_scene

REAL = ("coleambally", "coleambally_wide", "itoiz", "prodes", "taizhou", "ruhr", "boreas")
WITH_LATER_MAP = ("coleambally", "itoiz", "prodes", "ruhr", "boreas")
_ALL_FILES, _MAP_ONLY = (("", "_image", "_coarse"), "class_look"), (("",), "")


def measure(bench: Bench) -> None:
    for title, roles, names in (
        ("the earlier map", ("before",), REAL),
        ("both maps", ("before", "after"), WITH_LATER_MAP),
    ):
        cases = [real_scene(bench, name) for name in names]
        table(f"fusemap with {title}", ["", *names, "Fewer errors, %"], _rows(bench, cases, roles))


def _rows(bench: Bench, cases: list[Case], roles: tuple[str, ...]) -> Iterator[list[Any]]:
    copies = [max(accuracy(case, case.path(role)) for role in roles) for case in cases]

    def row(title: str, method: str, setting: Any = _ALL_FILES, **options: str) -> list[Any]:
        runs = (bench.run(method, **parameters(case, roles, *setting), **options) for case in cases)
        found = [accuracy(case, run["OUTPUT"]) for case, run in zip(cases, runs)]
        return [title, *found, fewer_errors(found, copies)]

    yield ["copy", *copies, ""]
    fusions = ("estarfm", "fsdaf", "starfm")[len(roles) == 1 :]
    for fusion, classifier in product(fusions, ("MLC", "LCupdating")):
        title = f"{fusion.upper()}, {classifier}"
        yield row(title, "fusemap", FUSION=fusion, CLASSIFIER=classifier.lower())
    yield row("`stimfm`", "stimfm", _MAP_ONLY)
    yield row("`automap`", "automap")
