"""A fine map for every coarse date, and the date of each change."""

from .job import SeriesJob

__all__ = ["SeriesJob"]
