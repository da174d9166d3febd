"""Grids, and how one raster is laid over another."""
