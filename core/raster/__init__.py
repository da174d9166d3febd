"""Files on disk, through GDAL: grids, alignment, legends, windowed reading, safe writing."""
