"""Opens the layers of places whose class at the coarse date is known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...cells import NO_CLASS, Array, Window
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import NO_CHANGE, Entry, Legend, code_named
from ...pipeline.scene import Samples
from ...raster.aligning.grid import Grid
from ...raster.aligning.nesting import Nesting
from ...raster.source import Features
from ...raster.vectors.labelled import Labelled, value_of
from ...raster.vectors.point_fields import STRATUM


class SampleLayers:
    """The points or polygons that lie on the map. They may name classes that are not `known`.

    Where two layers disagree, the later one holds.
    """

    def __init__(
        self,
        layers: Sequence[Features],
        nesting: Nesting,
        known: Sequence[Entry],
        ignore: Sequence[int],
        feedback: Feedback,
    ):
        self._layers: list[Labelled] = []
        self.entries: list[Entry] = []
        points, passed = [np.zeros((3, 0), np.int64)], [np.zeros((0, 2), np.int64)]
        for features in layers:
            told = (Entry(*entry) for entry in features.classes)
            self.entries += [entry for entry in told if code_named(entry.name, known) is None]
            named = [*known, *self.entries]
            found = Labelled(features, nesting.fine, "the map", named, feedback, may_be_new=True)
            if (
                any(value_of(row, STRATUM) == NO_CHANGE.name for row in found.rows)
                and 0 in found.codes
            ):
                raise InputError(
                    f"'{found.name}' is labelled with from-to changes, but samples need classes. "
                    "Use the places to check, or points of a land-cover map."
                )
            passed.append(found.pixels_of(found.passed)[0])
            if found.shapes:
                points.append(on_the_map(found, nesting.output, ignore, feedback))
                self._layers.append(found)
                self.entries += found.entries
        self._points = np.hstack(points)
        self.codes = set(self._points[2].tolist())
        self.answered = self._points[:2].T  # rows and columns
        self.visited = np.vstack([self.answered, *passed])  # also where nobody could tell
        if layers and not self._layers:
            feedback.warn(
                f"No feature of '{found.name}' has a class, so the map is made without samples. "
                "Answer some, or choose the field that holds their class."
            )
        if new := Legend.of(self.codes - {entry.code for entry in known}, self.entries):
            classes = (f"{name} (code {code})" for name, code in zip(new.names, new.codes))
            feedback.warn(
                f"The samples bring in {listed(classes)}, which no map has. If that is a slip of "
                "the pen, correct the samples."
            )

    def on(self, legend: Legend) -> Samples | None:
        burners, (rows, cols, codes) = (
            [found.burner(legend) for found in self._layers],
            self._points,
        )
        labels = np.searchsorted(legend.codes, codes)

        def read(window: Window) -> Array:
            found = burners[0](window)
            for later in (burn(window) for burn in burners[1:]):
                found = np.where(later == NO_CLASS, found, later)
            # A plot that holds no pixel's centre still marks the pixel in which it lies.
            row, col = rows - window.row, cols - window.col
            inside = (row >= 0) & (row < window.rows) & (col >= 0) & (col < window.cols)
            found[row[inside], col[inside]] = labels[inside]
            return found

        return Samples(read, self.answered, labels) if burners else None


def on_the_map(found: Labelled, area: Grid, ignore: Sequence[int], feedback: Feedback) -> Array:
    """Drops the other features. Returns the row, column and code of each that is left."""
    given = len(found.shapes)
    found.keep(area, ignore)
    points = np.array(found.points())
    if not points.size:
        raise InputError(
            f"No sample of '{found.name}' lies on the map with a class that is in use. Check "
            "its CRS and its class field."
        )
    if len(found.shapes) < given:
        feedback.warn(
            f"{given - len(found.shapes)} of the {given} samples of "
            f"'{found.name}' lie off the map or have an ignored class, and are left out."
        )
    return points
