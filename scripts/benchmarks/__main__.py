"""Runs the chosen sections, and prints their tables as Markdown."""

from __future__ import annotations

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from qgis_session import session

from .bench import Bench

SECTIONS = (
    "real",
    "checking",
    "districts",
    "real_series",
    "fusion",
    "fusemap",
    "accuracy",
    "papers",
    "automap",
    "unseen",
    "series",
    "interfaces",
    "waiting",
    "speed",
    "grids",
    "threads",
    "memory",
    "billion",
)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument(
        "data", type=Path, help="the folder that holds real/, maps/, scenes/, series/ and wild/"
    )
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; all by default")
    arguments = parser.parse_args()
    if not (arguments.data / "scenes").is_dir():
        parser.error(f"{arguments.data} holds no scenes/; help/benchmarks.md describes the data")
    if set(arguments.sections) - set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    with session() as processing, tempfile.TemporaryDirectory() as folder:
        bench = Bench(processing, arguments.data.resolve(), Path(folder))
        for name in arguments.sections or SECTIONS:
            import_module(f".{name}", __package__).measure(bench)


main()
