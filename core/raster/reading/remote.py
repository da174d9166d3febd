"""Rasters behind a URL, or within an archive."""

from __future__ import annotations

import re
from contextlib import suppress
from urllib.parse import urlsplit

from osgeo import gdal

from ..guard import quiet

UNREACHABLE = (
    "Check the address, the network and the proxy, and run again. The address must name a "
    "cloud-optimised GeoTIFF; or else download the file."
)


def gdal_path(uri: str) -> str:
    return re.sub(r"^(https?|ftp)://", r"/vsicurl/\g<0>", uri, flags=re.I)


def is_remote(uri: str) -> bool:
    return bool(re.search(r"/vsi(curl|s3|gs|az)", gdal_path(uri)))


def server_of(uri: str) -> str:
    """Without any login or token."""
    address = re.search(r"\w+://.*", uri)
    return (address and urlsplit(address[0]).hostname) or "the cloud storage"


def forget_downloads() -> None:
    """GDAL would keep the bytes of a file that has been replaced, and the memory of a failure."""
    gdal.VSICurlClearCache()


def version_of(uri: str) -> list[object]:
    """Changes when the file is replaced. Empty for an ordinary file."""
    path = gdal_path(uri)
    if not path.startswith("/vsi"):
        return []
    with quiet(), suppress(RuntimeError):
        if status := gdal.VSIStatL(path):
            headers = (gdal.GetFileMetadata(path, "HEADERS") or {}) if is_remote(path) else {}
            marks = [value for name, value in headers.items() if name.lower() == "etag"]
            return [status.size, status.mtime, *marks]
    return []
