"""The functions that `core` exports. Keywords are the dialogs' parameters in lower case.

A raster is a path, an array of ([bands,] rows, cols), which may be masked, or an earlier result.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, TypeVar

from .. import methods
from ..jobs import Job, parameters
from ..jobs.plumbing.job import inputs_of
from ..pipeline.method import Estimator
from ..raster.reading.layers import files_of
from .keywords import Keywords
from .results import MapResult, Result, SeriesResult, read_areas

AnyResult = TypeVar("AnyResult", bound=Result)


def _made(kind: type[AnyResult], job: Job, keywords: Keywords) -> AnyResult:
    return kind(*keywords.run(job), keywords.scratch, list(files_of(*inputs_of(job))))


def map_land_cover(
    coarse: Any, before: Any = None, after: Any = None, method: str = "automap", **options: Any
) -> MapResult:
    """The fine map of the date of `coarse`, an image or fractions, from maps of other dates."""
    files = {"output": "map.tif", "change": "change.tif"}
    if issubclass(methods.method_class(method), Estimator):
        files |= {"confidence": "confidence.tif", "probabilities": "probabilities.tif"}
        files |= {"areas": "areas.csv"}
    keywords = Keywords("coarse", dict(options, coarse=coarse, before=before, after=after), **files)
    return _made(MapResult, parameters.map_job(keywords, method, {}), keywords)


def map_series(coarse: Any, maps: Any, method: str = "automap", **options: Any) -> SeriesResult:
    """A fine map for each date. `coarse` and `maps` are lists of dated files, or {date: raster}."""
    files = {"output": "series", "areas": "areas.csv"}
    given = dict(options, inputs=coarse, maps=maps)
    keywords = Keywords("coarse", given, method=method, remove_flicker=True, **files)
    job = parameters.series_job(keywords, keywords.options(methods.method_class(method)), {})
    outputs, notices = keywords.run(job)
    dated = {
        Path(path).stem.rpartition("_")[2]: MapResult({"output": path}, notices, keywords.scratch)
        for path in outputs["layers"]
    }
    return SeriesResult(dated, read_areas(outputs.get("areas")), outputs, notices)


def fuse(coarse: Any, method: str = "fsdaf", **options: Any) -> Result:
    """The fine image of the date of `coarse`, from `before_image`, `after_image` or both."""
    keywords = Keywords("coarse", dict(options, coarse=coarse), output="fused.tif")
    return _made(Result, parameters.fusion_job(keywords, method, {}), keywords)


def unmix(image: Any, method: str = "fcls", **options: Any) -> Result:
    """The class fractions of a coarse image, by `endmembers` or by a map `before` or `after`."""
    defaults = {"method": method, "fuzziness": 2.0, "most_classes": 3, "output": "fractions.tif"}
    keywords = Keywords("image", dict(options, image=image), **defaults)
    return _made(Result, parameters.unmix_job(keywords), keywords)


def assess(mapped: Any, reference: Any, **options: Any) -> dict[str, Any]:
    """The outputs of `accuracy`, such as "oa" and "kappa", and its warnings under "notices"."""
    keywords = Keywords("map", dict(options, map=mapped, reference=reference))
    figures, notices = keywords.run(parameters.accuracy_job(keywords))
    return {**figures, "notices": notices}


def experiment(reference: Any, scales: Any, methods: Any, **options: Any) -> list[dict[str, Any]]:
    """The papers' table: a dict for each scale, method and choice of maps."""
    defaults = {"coarse": "fractions", "error": 0.0, "global_model": True}
    given = dict(options, reference=reference, scales=scales, methods=methods)
    keywords = Keywords("reference", given, maps=["earlier", "later", "both"], **defaults)
    return list(keywords.run(parameters.experiment_job(keywords))[0]["rows"])
