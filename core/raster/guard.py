"""Guards against GDAL's failures and missing parts, and turns them into InputError."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from osgeo import gdal, osr

from ..errors import InputError
from ..requirements import CHECK_SETUP

_CACHE = 192 << 20  # GDAL's default grows with the machine's memory
# A server is given up after this many seconds without a byte. A slow one may take its time.
_PATIENCE = {
    "GDAL_HTTP_CONNECTTIMEOUT": "15",
    "GDAL_HTTP_LOW_SPEED_TIME": "15",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
}

DRIVERS = {
    ".tif": "GTiff",
    ".tiff": "GTiff",
    ".vrt": "VRT",
    ".gpkg": "GPKG",
    ".img": "HFA",
    ".hdf": "HDF4",
    ".h5": "HDF5",
    ".he5": "HDF5",
    ".nc": "netCDF",
    ".nc4": "netCDF",
    ".jp2": "JP2OpenJPEG",
    ".xlsx": "XLSX",
    ".xls": "XLS",
    ".ods": "ODS",
    ".shp": "ESRI Shapefile",
    ".geojson": "GeoJSON",
}
MORE_DRIVERS = "With conda, install 'libgdal', which has them all."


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
    """Silences GDAL, for calls whose failure shows in their result, such as a point that has no
    projection.
    """
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


def driver_of(path: str) -> str:
    """The GDAL driver for a file.

    Empty for a format that we read or write ourselves, or do not know.
    """
    return DRIVERS.get(os.path.splitext(path)[1].lower(), "")


def require_driver(path: str) -> None:
    """Refuses a file whose format this GDAL cannot handle."""
    if (name := driver_of(path)) and not gdal.GetDriverByName(name):
        raise InputError(
            f"'{os.path.basename(path)}' needs the {name} driver, which this GDAL lacks. Use "
            "another format, such as GeoTIFF for a raster or CSV for a table, or a GDAL with more "
            f"drivers. {MORE_DRIVERS}"
        )


def vectors_in_memory() -> Any:
    """An empty vector dataset. GDAL 3.11 moved them from the driver Memory into MEM."""
    name = "MEM" if gdal.GetDriverByName("MEM").GetMetadataItem("DCAP_VECTOR") else "Memory"
    return gdal.GetDriverByName(name).Create("", 0, 0, 0, gdal.GDT_Unknown)


def has_proj_data() -> bool:
    """Whether GDAL finds PROJ's database."""
    with quiet(), suppress(RuntimeError):
        # Not 4326, which GDAL partly knows by heart.
        return bool(osr.SpatialReference().ImportFromEPSG(32633) == 0)
    return False


def fall_back_on_proj_data(folders: str) -> None:
    """Points PROJ to these folders, for a Python that is not QGIS's, but shares its PROJ.

    `folders` are joined as in PATH.
    """
    if folders and not has_proj_data():
        osr.SetPROJSearchPaths(folders.split(os.pathsep))


def require_proj_data() -> None:
    """Refuses to go on without PROJ's database.

    Without it GDAL reads rasters as if they had no CRS, and says nothing.
    """
    if not has_proj_data():
        raise InputError(
            "GDAL cannot find or use PROJ's database, proj.db, so the results would lose their "
            f"CRS. Run {CHECK_SETUP} for the remedy. Outside QGIS, set PROJ_DATA and PROJ_LIB to "
            "the folder that holds it."
        )
