"""What changed between any two land-cover maps: as a raster, as polygons, and by zone."""

from .job import ChangeJob

__all__ = ["ChangeJob"]
