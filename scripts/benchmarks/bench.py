"""What the sections share: scenes, runs through QGIS Processing, and tables."""

from __future__ import annotations

import itertools
import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal

gdal.UseExceptions()
SCENES = ("routt", "jari", "bencat", "amapa", "coleambally")
FAST = ("bilinear", "bicubic", "spsam", "kriging", "rbf")
COMPRESSED = ["TILED=YES", "COMPRESS=DEFLATE"]


def read(path: Path | str) -> Any:
    return gdal.Open(str(path)).ReadAsArray()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    def line(cells: Sequence[Any]) -> None:
        texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
        print(f"| {' | '.join(texts)} |", flush=True)

    print(f"\n### {title}\n")
    line(header)
    line(["---"] * len(header))
    for row in rows:
        line(row)


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median over the repeats."""
    found = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        found.append(time.perf_counter() - start)
    return float(np.median(found))


def fewer_errors(ours: Sequence[float], rivals: Sequence[float]) -> float:
    """The mean of each scene's relative reduction, in per cent, from overall accuracies."""
    return float(np.mean([100 * (a - b) / (100 - b) for a, b in zip(ours, rivals)]))


@dataclass
class Case:
    """A folder with before, reference, after, fractions and image as .tif, and scene.json."""

    folder: Path

    def __post_init__(self) -> None:
        self.facts = json.loads((self.folder / "scene.json").read_text())

    def path(self, name: str) -> str:
        return str(self.folder / f"{name}.tif")

    def inputs(self, kind: str, maps: int) -> dict[str, Any]:
        """One map is the earlier one."""
        found = {"INPUT": self.path(kind), "DATE": self.facts["date"], "SCALE": self.facts["scale"]}
        for role in ("before", "after")[:maps]:
            found[role.upper()] = self.path(role)
            found[f"{role.upper()}_DATE"] = self.facts[f"{role}_date"]
        return found

    def scores(self, path: str) -> tuple[float, float]:
        """Per cent right: of all pixels, and of those that differ from either other map."""
        reference = gdal.Open(self.path("reference"))
        truth, known = (
            reference.ReadAsArray(),
            reference.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0,
        )
        changed = (truth != read(self.path("before"))) | (truth != read(self.path("after")))
        right = read(path) == truth
        return 100 * right[known].mean(), 100 * right[changed & known].mean()

    def copy(self, maps: int) -> tuple[float, float]:
        return max(self.scores(self.path(role)) for role in ("before", "after")[:maps])


@dataclass
class Bench:
    processing: Any
    data: Path
    folder: Path
    _numbers: Any = field(default_factory=itertools.count)
    _scores: dict[str, tuple[float, float]] = field(default_factory=dict)

    def scene(self, name: str) -> Case:
        return Case(self.data / "scenes" / name)

    @property
    def scenes(self) -> list[Case]:
        return [self.scene(name) for name in SCENES]

    def fresh(self, ending: str = ".tif") -> str:
        return str(self.folder / f"out{next(self._numbers)}{ending}")

    def run(self, name: str, **parameters: Any) -> dict[str, Any]:
        from qgis.core import QgsProcessingFeedback

        parameters.setdefault("OUTPUT", self.fresh())
        return dict(
            self.processing.run(
                f"subpixel:{name}", parameters, feedback=QgsProcessingFeedback(False)
            )
        )

    def score(
        self, case: Case, method: str, kind: str, maps: int, **extra: Any
    ) -> tuple[float, float]:
        key = repr((case.folder, method, kind, maps, extra))
        if key not in self._scores:
            images = self.fine_images(case, maps) if method == "scpsm" else {}
            result = self.run(method, **case.inputs(kind, maps), **images, **extra)
            self._scores[key] = case.scores(result["OUTPUT"])
        return self._scores[key]

    def overall(self, method: str, kind: str, maps: int, **extra: Any) -> list[float]:
        return [self.score(case, method, kind, maps, **extra)[0] for case in self.scenes]

    def fine_images(self, case: Case, maps: int) -> dict[str, str]:
        """The scene's own, or else images simulated from its maps."""
        found = {}
        for seed, role in enumerate(("before", "after")[:maps]):
            path = Path(case.path(f"{role}_image"))
            if not path.exists():
                path = self.folder / f"{case.folder.name}_{role}_image.tif"
            if not path.exists():
                self.run(
                    "simulate",
                    INPUT=case.path(role),
                    NOISE=0.01,
                    VARIATION=0.05,
                    SEED=seed,
                    FINE_OUTPUT=str(path),
                )
            found[f"{role.upper()}_IMAGE"] = str(path)
        return found

    def tiled(self, case: Case, side: int, rows: int = 0) -> Case:
        """The scene, mirrored again and again until it has this many pixels along a side."""
        folder = self.folder / f"{case.folder.name}_{side}"
        if folder.exists():
            return Case(folder)
        folder.mkdir()
        (folder / "scene.json").write_text(json.dumps(case.facts))
        for name in (path.stem for path in case.folder.glob("*.tif")):
            source = gdal.Open(case.path(name))
            is_coarse = name in ("fractions", "image") or name.endswith("_coarse")
            width, height = (n // case.facts["scale"] ** is_coarse for n in (side, rows or side))
            kind = source.GetRasterBand(1).DataType
            target = gdal.GetDriverByName("GTiff").Create(
                str(folder / f"{name}.tif"),
                width,
                height,
                source.RasterCount,
                kind,
                [*COMPRESSED, "INTERLEAVE=BAND"],
            )
            target.SetGeoTransform(source.GetGeoTransform())
            target.SetProjection(source.GetProjection())
            more = (0, height - source.RasterYSize), (0, width - source.RasterXSize)
            for number in range(1, source.RasterCount + 1):
                old, new = source.GetRasterBand(number), target.GetRasterBand(number)
                new.SetDescription(old.GetDescription())
                new.SetMetadata(old.GetMetadata())
                if old.GetNoDataValue() is not None:
                    new.SetNoDataValue(old.GetNoDataValue())
                new.WriteArray(np.pad(old.ReadAsArray(), more, "symmetric"))
            target.FlushCache()
        return Case(folder)

    def restart_worker(self) -> None:
        from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS

        WORKERS.close()
