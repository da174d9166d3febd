"""Which GDAL driver each format needs, and whether this GDAL has its drivers and PROJ's data."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any

from osgeo import gdal, osr

from ..errors import InputError
from ..requirements import CHECK_SETUP
from .guard import quiet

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


def driver_of(path: str) -> str:
    """Empty for a format that we read or write ourselves, or do not know."""
    return DRIVERS.get(os.path.splitext(path)[1].lower(), "")


def require_driver(path: str) -> None:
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
    with quiet(), suppress(RuntimeError):
        # Not 4326, which GDAL partly knows by heart.
        return bool(osr.SpatialReference().ImportFromEPSG(32633) == 0)
    return False


def fall_back_on_proj_data(folders: str) -> None:
    """For a Python that is not QGIS's, but shares its PROJ. `folders` are joined as in PATH."""
    if folders and not has_proj_data():
        osr.SetPROJSearchPaths(folders.split(os.pathsep))


def require_proj_data() -> None:
    """Without it GDAL reads rasters as if they had no CRS, and says nothing."""
    if not has_proj_data():
        raise InputError(
            "GDAL cannot find or use PROJ's database, proj.db, so the results would lose their "
            f"CRS. Run {CHECK_SETUP} for the remedy. Outside QGIS, set PROJ_DATA and PROJ_LIB to "
            "the folder that holds it."
        )
