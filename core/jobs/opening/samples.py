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
from ...raster.vectors.burning import box_around
from ...raster.vectors.labelled import Labelled, value_of
from ...raster.vectors.point_fields import STRATUM


class SampleLayers:
    """The points or polygons that lie on the map. They may name classes that are not `known`.

    Where two layers disagree, the later one holds. `whole` is the map before it is cut to the
    study area.
    """

    def __init__(
        self,
        layers: Sequence[Features],
        nesting: Nesting,
        whole: Grid,
        known: Sequence[Entry],
        ignore: Sequence[int],
        feedback: Feedback,
    ):
        self._layers: list[Labelled] = []
        self.entries: list[Entry] = []
        points, passed = [np.zeros((3, 0), np.int64)], [np.zeros((0, 2), np.int64)]
        is_answered = False
        for features in layers:
            stated = (Entry(*entry) for entry in features.classes)
            self.entries += [entry for entry in stated if code_named(entry.name, known) is None]
            named = [*known, *self.entries]
            layer = Labelled(features, nesting.fine, "the map", named, feedback, may_be_new=True)
            if (
                any(value_of(row, STRATUM) == NO_CHANGE.name for row in layer.rows)
                and 0 in layer.codes
            ):
                raise InputError(
                    f"'{layer.name}' is labelled with from-to changes, but samples need classes. "
                    "Use the places to check, or points of a land-cover map."
                )
            passed.append(layer.pixels_of(layer.passed)[0])
            if layer.shapes:
                is_answered = True
                points.append(on_the_map(layer, nesting.output, whole, ignore, feedback))
            if layer.shapes:
                self._layers.append(layer)
                self.entries += layer.entries
        self._points = np.hstack(points)
        self.codes = set(self._points[2].tolist())
        self.answered = self._points[:2].T  # rows and columns
        self.visited = np.vstack([self.answered, *passed])  # also where nobody could tell
        if layers and not is_answered:
            feedback.warn(
                f"No feature of '{layer.name}' has a class, so the map is made without samples. "
                "Answer some, or choose the field that holds their class."
            )
        if new := Legend.of(self.codes - {entry.code for entry in known}, self.entries):
            classes = (f"{name} (code {code})" for name, code in zip(new.names, new.codes))
            feedback.warn(
                f"The samples bring in {listed(classes)}, which no map has. If that is a slip of "
                "the pen, correct the samples."
            )

    def on(self, legend: Legend) -> Samples | None:
        """The samples as labels of this legend; None without any."""
        burners, (rows, cols, codes) = (
            [layer.burner(legend) for layer in self._layers],
            self._points,
        )
        labels = np.searchsorted(legend.codes, codes)

        def read(window: Window) -> Array:
            layer = burners[0](window)
            for later in (burn(window) for burn in burners[1:]):
                layer = np.where(later == NO_CLASS, layer, later)
            # A plot that holds no pixel's centre still marks the pixel in which it lies.
            row, col = rows - window.row, cols - window.col
            inside = (row >= 0) & (row < window.rows) & (col >= 0) & (col < window.cols)
            layer[row[inside], col[inside]] = labels[inside]
            return layer

        return Samples(read, self.answered, labels) if burners else None


def on_the_map(
    layer: Labelled, area: Grid, whole: Grid, ignore: Sequence[int], feedback: Feedback
) -> Array:
    """Drops the features outside the area. Returns the row, column and code of each that is left.

    Samples that all miss the `whole` map are a mistake, but a study area may well hold none.
    """
    given = len(layer.shapes)
    pairs = zip(layer.shapes, layer.codes)
    if not any(box_around([shape], layer.crs, whole).size for shape, c in pairs if c not in ignore):
        raise InputError(
            f"No sample of '{layer.name}' lies on the map with a class that is in use. Check "
            "its CRS and its class field."
        )
    layer.keep(area, ignore)
    if len(layer.shapes) < given:
        feedback.warn(
            f"{given - len(layer.shapes)} of the {given} samples of '{layer.name}' lie off the "
            "map or the study area, or have an ignored class, and are left out."
        )
    return np.array(layer.points())
