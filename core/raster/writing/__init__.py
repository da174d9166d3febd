"""Writes rasters with their styles, so that a failed run leaves no file."""
