"""Reads points and polygons."""
