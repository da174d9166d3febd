"""Reads and writes points and polygons."""
