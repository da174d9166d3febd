"""Each paper's main table and claims, under its protocol, on the real stacks of maps."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .bench import FAST, Bench, read, table
from .stacks import cut

Key = tuple[str, str, int]  # the method, its maps and the scale
_IMAGE = {"COARSE": "image", "ERROR": 0.1}
_ONE_MAP = ("stpsa", "slccm", "srmstd")
_FCM = ("hard", "fcmsrm", "fcmstsrm")
_FAST_SCALES = (5, 8, 10, 12, 15)


class Results:
    """One experiment on every stack."""

    def __init__(self, bench: Bench, stacks: list[dict[str, str]], **protocol: Any):
        self.rows: dict[Key, list[dict[str, str]]] = defaultdict(list)
        for maps in stacks:
            path = bench.run("experiment", **maps, **protocol, TABLE=bench.fresh(".csv"))["TABLE"]
            with open(path, encoding="utf-8-sig") as file:
                for row in csv.DictReader(file):
                    self.rows[row["method"], row["maps"], int(row["scale"])].append(row)

    def of(self, key: Key, column: str = "OA") -> Any:
        return np.array([float(row[column]) for row in self.rows[key]])

    def spread(self, key: Key, column: str = "OA") -> str:
        """The mean, and in brackets the quartiles."""
        low, high = np.percentile(values := self.of(key, column), [25, 75])
        return f"{values.mean():.2f} ({low:.0f}–{high:.0f})"

    def table(self, title: str, keys: Sequence[Key], columns: Sequence[str]) -> None:
        rows = [[f"`{k[0]}`", *k[1:], *(self.spread(k, c) for c in columns)] for k in keys]
        table(title, ["Method", "Maps", "Scale", *columns], rows)

    def claim(self, better: Key, *worse: Key, column: str = "OA") -> None:
        """Prints on how many stacks the one beats all the others, and by how much."""
        lead = self.of(better, column) - np.max([self.of(key, column) for key in worse], axis=0)
        low, middle, high = np.percentile(lead, [0, 50, 100])
        print(
            f"- {column} of {better} over {worse}: {(lead > 0).sum()} of {len(lead)}, median "
            f"{middle:+.2f}, from {low:+.2f} to {high:+.2f}"
        )


def measure(bench: Bench) -> None:
    stacks = [cut(path, bench.folder) for path in sorted(bench.data.glob("maps/*.tif"))]
    pairs = [{role: maps[role] for role in ("REFERENCE", "BEFORE")} for maps in stacks]
    triples = [maps for maps in stacks if "AFTER" in maps]
    print(f"{len(stacks)} stacks, of which {len(triples)} have three dates.")
    _lstsrm(bench, triples)
    _fcm(bench, pairs)
    _fast(bench, pairs)
    _stimfm_and_scpsm(bench, triples)
    _weights(bench, pairs)


def _lstsrm(bench: Bench, stacks: list[dict[str, str]]) -> None:
    methods = ["kriging", "psa", "hnn", *_ONE_MAP, "lstsrm"]
    maps = ["none", "earlier", "later", "both"]
    found = Results(bench, stacks, SCALES=10, METHODS=methods, MAPS=maps)
    found.table("LSTSRM, Table II", list(found.rows), ["OA", "PCLC"])
    for side in ("earlier", "later"):
        found.claim(("lstsrm", side, 10), *((name, side, 10) for name in _ONE_MAP))
        found.claim(("srmstd", side, 10), ("slccm", side, 10))
        found.claim(("slccm", side, 10), ("stpsa", side, 10))
    found.claim(("stpsa", "earlier", 10), *((name, "none", 10) for name in methods[:3]))
    found.claim(("hnn", "none", 10), ("psa", "none", 10), ("kriging", "none", 10))
    found.claim(("lstsrm", "both", 10), ("lstsrm", "earlier", 10), ("lstsrm", "later", 10))
    found.claim(("lstsrm", "both", 10), ("gstsrm", "both", 10))


def _fcm(bench: Bench, stacks: list[dict[str, str]]) -> None:
    found = Results(bench, stacks, SCALES="4, 8, 16", METHODS=list(_FCM), **_IMAGE)
    found.table("FCM, Table 1", list(found.rows), ["OA", "PULC", "PCLC"])
    for scale in (4, 8, 16):
        best = ("fcmstsrm", "earlier", scale)
        found.claim(best, ("fcmsrm", "none", scale), ("hard", "none", scale))
        found.claim(best, ("copy", "earlier", scale))
        found.claim(("fcmsrm", "none", scale), ("hard", "none", scale))
    found.claim(("fcmstsrm", "earlier", 4), ("fcmstsrm", "earlier", 8))
    found.claim(("fcmstsrm", "earlier", 8), ("fcmstsrm", "earlier", 16))


def _fast(bench: Bench, stacks: list[dict[str, str]]) -> None:
    protocol = {"SCALES": _FAST_SCALES, "MAPS": ["none", "earlier"], "MIXED_ONLY": True}
    found = Results(bench, stacks, METHODS=list(FAST), **protocol)
    found.table("The fast methods, Table I", list(found.rows), ["OA"])
    for scale in _FAST_SCALES:
        found.claim(("bicubic", "earlier", scale), ("bicubic", "none", scale))
    found.claim(("bicubic", "none", 5), ("bicubic", "none", 15))
    found.claim(("rbf", "none", 8), *((name, "none", 8) for name in FAST[:-1]))
    found.claim(("bicubic", "none", 8), ("bilinear", "none", 8), ("spsam", "none", 8))


def _stimfm_and_scpsm(bench: Bench, stacks: list[dict[str, str]]) -> None:
    methods = ["psa", "srsrm", "stpsa", "stimfm", "scpsm"]
    found = Results(bench, stacks, SCALES=16, METHODS=methods, MAPS=["earlier", "both"], **_IMAGE)
    found.table("STIMFM and SCPSM, Table 1", list(found.rows), ["OA", "PULC", "PCLC"])
    stimfm = ("stimfm", "both", 16)
    found.claim(("srsrm", "none", 16), ("psa", "none", 16))
    for column in ("OA", "PCLC"):
        found.claim(stimfm, ("srsrm", "none", 16), ("psa", "none", 16), column=column)
        found.claim(("scpsm", "both", 16), stimfm, column=column)
    found.claim(stimfm, ("stpsa", "earlier", 16))
    found.claim(stimfm, ("stimfm", "earlier", 16))


def _weights(bench: Bench, stacks: list[dict[str, str]]) -> None:
    """The temporal weight as a multiple of its default, from exact fractions at a scale of 8."""
    from subpixel_mapper.core.methods import create

    factors, names = (0, 0.1, 0.5, 1, 2, 10), ("fcmstsrm", "lstsrm", "stimfm")
    right = np.zeros((len(names), len(factors)))
    for maps in stacks:
        coarse = bench.run("degrade", INPUT=maps["REFERENCE"], SCALE=8)["OUTPUT"]
        truth = read(maps["REFERENCE"])
        for row, col in np.ndindex(right.shape):
            weight = factors[col] * vars(create(names[row]))["temporal_weight"]
            result = bench.run(
                names[row], INPUT=coarse, BEFORE=maps["BEFORE"], TEMPORAL_WEIGHT=weight
            )
            right[row, col] += 100 * (read(result["OUTPUT"]) == truth)[truth != 255].mean()
    rows = [[f"`{name}`", *own] for name, own in zip(names, (right / len(stacks)).tolist())]
    table("The temporal weight", ["Method", *(f"× {factor}" for factor in factors)], rows)
