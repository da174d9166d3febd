"""Turns GDAL's failures into InputError, whether or not the host enabled GDAL's exceptions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal

from ..errors import InputError

_CACHE = 192 << 20  # GDAL's default grows with the machine's memory
# A server is given up after this many seconds without a byte. A slow one may take its time.
_PATIENCE = {
    "GDAL_HTTP_CONNECTTIMEOUT": "15",
    "GDAL_HTTP_LOW_SPEED_TIME": "15",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
}


def take_over_gdal() -> None:
    """Settings for a process that is ours alone. Inside QGIS they would affect other plugins."""
    gdal.UseExceptions()
    gdal.SetCacheMax(_CACHE)
    for name, value in _PATIENCE.items():
        gdal.SetConfigOption(name, gdal.GetConfigOption(name, value))


@contextmanager
def guarded(problem: str, remedy: str) -> Iterator[None]:
    """Raises "<problem>: <GDAL's reason>. <remedy>" if anything inside fails."""
    reasons: list[str] = []

    def record(level: int, _number: int, message: str) -> None:
        # Of a TIFF that is cut short within its tags, GDAL only warns, and drops the no-data value.
        if level >= gdal.CE_Failure or "IO error during reading" in message:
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
