"""Every method on every scene, from exact fractions and from images."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .bench import FAST, SCENES, Bench, read, table

TWO_MAPS = ("automap", "lstsrm", "stimfm", "scpsm")
ONE_MAP = (*TWO_MAPS, "fcmstsrm", "stpsa", "slccm", "srmstd", *FAST)
NO_MAP = (*FAST, "hard", "psa", "hnn", "srsrm", "fcmsrm")


def measure(bench: Bench) -> None:
    for kind, title in (("fractions", "From exact fractions"), ("image", "From images")):
        table(title, ["Method", "Maps", *SCENES], _rows(bench, kind))
    case = bench.scene("bencat")
    ours = read(bench.run("rbf", **case.inputs("fractions", 0))["OUTPUT"])
    same = 100 * (ours == read(case.path("rbf_by_authors"))).mean()
    print(f"\nrbf equals its authors' result for bencat on {same:.2f} % of the pixels.")


def _rows(bench: Bench, kind: str) -> Iterator[list[Any]]:
    def cells(scores: list[tuple[float, float]]) -> list[str]:
        return [f"{overall:.2f} ({changed:.0f})" for overall, changed in scores]

    for maps, methods in ((2, TWO_MAPS), (1, ONE_MAP), (0, NO_MAP)):
        given = ("none", "earlier", "both")[maps]
        if maps:
            yield ["copy", given, *cells([case.copy(maps) for case in bench.scenes])]
        for method in methods:
            if maps or kind == "fractions":
                scores = [bench.score(case, method, kind, maps) for case in bench.scenes]
            else:
                scores = [
                    bench.score(case, method, kind, 0, ENDMEMBERS=_endmembers(bench, case))
                    for case in bench.scenes
                ]
            yield [f"`{method}`", given, *cells(scores)]


def _endmembers(bench: Bench, case: Any) -> str:
    """Without a map, an image needs a table; it is estimated from the earlier map."""
    path = bench.folder / f"{case.folder.name}.csv"
    if not path.exists():
        bench.run("endmembers", **case.inputs("image", 1), OUTPUT=str(path))
    return str(path)
