"""Every algorithm through each way in, on a stack of maps that no default was chosen on."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Callable

from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingFeedback, QgsProject
from qgis_session import ROOT

from subpixel_mapper import core
from subpixel_mapper.core.methods import IDS

from . import speed, stacks
from .bench import Bench, Case, seconds, table

_SCALE = 10
_FUSIONS = ("starfm", "estarfm", "fsdaf")
_WAYS = ("Dialog", "`qgis_process`", "Python")


def measure(bench: Bench) -> None:
    small = _uaca(bench)
    large = bench.tiled(small, 3000)
    header = ["Algorithm", *(f"{way}, {size}" for size in ("480²", "3000²") for way in _WAYS)]
    table("Seconds through each interface", header, _rows(bench, small, large))


def _uaca(bench: Bench) -> Case:
    """Three maps of the stack, and images that are simulated from them."""
    folder = Path(bench.fresh(""))
    folder.mkdir()
    facts = {"before_date": "1997", "date": "2005", "after_date": "2013", "scale": _SCALE}
    (folder / "scene.json").write_text(json.dumps(facts))
    case, maps = Case(folder), stacks.cut(bench.data / "maps" / "uaca_wetland.tif", bench.folder)
    for seed, (role, path) in enumerate(maps.items()):
        name = role.lower()
        gdal.Translate(case.path(name), path)
        images = {
            "OUTPUT": case.path("image" if role == "REFERENCE" else f"{name}_coarse"),
            "FINE_OUTPUT": case.path(f"{name}_image"),
        }
        noise = {"NOISE": 0.01, "VARIATION": 0.05, "SEED": seed}
        bench.run("simulate", INPUT=path, SCALE=_SCALE, **noise, **images)
    bench.run("degrade", INPUT=maps["REFERENCE"], SCALE=_SCALE, OUTPUT=case.path("fractions"))
    return case


def _algorithms(bench: Bench, case: Case) -> dict[str, dict[str, Any]]:
    """The inputs of each algorithm that needs only rasters, and no catalogue."""
    pair = {name.upper(): case.path(name) for name in ("before_image", "before_coarse")}
    later = {name.upper(): case.path(name) for name in ("after_image", "after_coarse")}
    image, truth = case.inputs("image", 2), {"REFERENCE": case.path("reference")}
    of_map = {"INPUT": case.path("reference")}
    return {
        **{name: speed.parameters(bench, case, name) for name in (*IDS, "accuracy", "change")},
        "fusemap": {**case.inputs("image", 1), **pair},
        **{name: {"INPUT": image["INPUT"], **pair} for name in _FUSIONS},
        "estarfm": {"INPUT": image["INPUT"], **pair, **later},
        "imageaccuracy": {"INPUT": pair["BEFORE_IMAGE"], "REFERENCE": later["AFTER_IMAGE"]},
        "series": {
            "INPUTS": [image["INPUT"]],
            "DATES": image["DATE"],
            "MAPS": [image["BEFORE"]],
            "MAP_DATES": image["BEFORE_DATE"],
        },
        "degrade": {**of_map, "SCALE": _SCALE},
        "simulate": {**of_map, "SCALE": _SCALE},
        "align": {"INPUT": image["AFTER"], **truth},
        "recode": {**of_map, "LIKE": image["BEFORE"]},
        "inspect": {"INPUTS": [image["INPUT"], image["BEFORE"]]},
        "endmembers": image,
        "unmix": image,
        "validationpoints": of_map,
        "compare": {**image, **truth, "METHODS": ["bicubic", "lstsrm"]},
        "tune": {**case.inputs("fractions", 2), **truth},
        "experiment": {**truth, "BEFORE": image["BEFORE"], "SCALES": "10", "METHODS": ["bicubic"]},
    }


def _rows(bench: Bench, small: Case, large: Case) -> Iterator[list[Any]]:
    command = _qgis_process(bench)
    copies = (speed.copy_time(bench, case) for case in (small, large))
    yield ["copy", *(cell for copy in copies for cell in ("", "", f"{copy:.3f}"))]
    native = partial(
        command, "native:rasterlayerstatistics", {"INPUT": small.path("before"), "BAND": 1}
    )
    yield ["QGIS's own raster statistics", "", seconds(native, 5), "", "", "", ""]
    inputs = [_algorithms(bench, case) for case in (small, large)]
    for name in inputs[0]:
        works: list[Any] = [
            work
            for given in (each[name] for each in inputs)
            for work in (
                partial(_as_the_dialog, bench, f"subpixel:{name}", given),
                partial(command, f"subpixel:{name}", given),
                _as_a_function(name, given),
            )
        ]
        for work in filter(None, works[: len(_WAYS)]):
            work()  # it may compile kernels
        yield [f"`{name}`", *(seconds(work) if work else "" for work in works)]


def _default_outputs(bench: Bench, algorithm_id: str) -> dict[str, str]:
    algorithm = QgsApplication.processingRegistry().algorithmById(algorithm_id)
    return {
        output.name(): bench.fresh(f".{output.defaultFileExtension()}".rstrip("."))
        for output in algorithm.destinationParameterDefinitions()
        if output.createByDefault()
    }


def _as_the_dialog(bench: Bench, algorithm_id: str, given: dict[str, Any]) -> None:
    """With each output that the dialog makes unasked, and with the layers loaded."""
    given = {**given, **_default_outputs(bench, algorithm_id)}
    bench.processing.runAndLoadResults(algorithm_id, given, QgsProcessingFeedback(False))
    QgsProject.instance().clear()


def _qgis_process(bench: Bench) -> Callable[[str, dict[str, Any]], None]:
    """A function that runs an algorithm from the command line, with its first output only."""
    profile = Path(bench.fresh(""))
    plugins = profile / "profiles" / "default" / "python" / "plugins"
    plugins.mkdir(parents=True)
    (plugins / "subpixel_mapper").symlink_to(ROOT)
    program = shutil.which("qgis_process.bin") or "qgis_process"
    # Python keeps its bytecode, as it does in an installed plugin.
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bench.fresh("")}
    variables = {
        **os.environ,
        **bytecode,
        "QGIS_CUSTOM_CONFIG_PATH": str(profile),
        "PYTHONPATH": "",
    }
    call = partial(subprocess.run, env=variables, check=True, capture_output=True)
    call([program, "plugins", "enable", "subpixel_mapper"])

    def run(algorithm_id: str, given: dict[str, Any]) -> None:
        first = list(_default_outputs(bench, algorithm_id).items())[:1]
        arguments = [
            f"{key}={item}"
            for key, value in (*given.items(), *first)
            for item in (value if isinstance(value, list) else [value])
        ]
        call([program, "run", algorithm_id, "--", *arguments])

    return run


def _as_a_function(name: str, given: dict[str, Any]) -> Callable[[], Any] | None:
    """None where `core` has no function for the algorithm."""
    keywords = {key.lower(): value for key, value in given.items()}
    first = keywords.pop("input", None)
    if name in IDS:
        return partial(core.map_land_cover, first, method=name, **keywords)
    if name in _FUSIONS:
        return partial(core.fuse, first, name, **keywords)
    if name == "series":
        coarse, maps = {given["DATES"]: given["INPUTS"][0]}, {given["MAP_DATES"]: given["MAPS"][0]}
        return partial(core.map_series, coarse, maps)
    return {
        "unmix": partial(core.unmix, first, **keywords),
        "accuracy": partial(core.assess, first, **keywords),
        "experiment": partial(core.experiment, **{**keywords, "scales": [_SCALE]}),
    }.get(name)
