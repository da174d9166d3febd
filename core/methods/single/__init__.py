"""The published methods that take the coarse raster alone."""
