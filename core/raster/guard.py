"""Turns GDAL's failures into InputError, whether or not the host enabled GDAL's exceptions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal

from ..errors import InputError

_CACHE = 192 << 20  # GDAL's default grows with the machine's memory


def take_over_gdal() -> None:
    """Settings for a process that is ours alone. Inside QGIS they would affect other plugins."""
    gdal.UseExceptions()
    gdal.SetCacheMax(_CACHE)
    gdal.SetConfigOption("GDAL_HTTP_TIMEOUT", gdal.GetConfigOption("GDAL_HTTP_TIMEOUT", "120"))


@contextmanager
def guarded(problem: str, remedy: str) -> Iterator[None]:
    """Raises "<problem>: <GDAL's reason>. <remedy>" if anything inside fails."""
    reasons: list[str] = []

    def record(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            reasons.append(message)

    gdal.PushErrorHandler(record)
    try:
        yield
    except (RuntimeError, OSError) as error:
        reasons.append(getattr(error, "strerror", None) or str(error))
    finally:
        gdal.PopErrorHandler()
    if reasons:
        reason = reasons[0].strip().partition("\n")[0]  # newer GDAL appends a chain of causes
        raise InputError(f"{problem}: {reason.rstrip('.')}. {remedy}")


@contextmanager
def quiet() -> Iterator[None]:
    """For calls whose failure shows in their result, such as a point that has no projection."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()
