"""Labelled polygons and points: training areas, references, and maps that come as polygons."""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np
from osgeo import ogr

from ...cells import NO_CLASS, Array
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import Entry, Legend, code_named
from ..aligning.grid import Grid, reproject
from ..aligning.resampling import require_crs
from ..guard import guarded
from ..source import Features
from .burning import Burner, box_around
from .files import SAME_CRS, SHEETS, open_layer
from .point_fields import PURPOSE, is_no_answer

_MISSPELT = 0.75  # how alike two names are, by difflib
_MOST_NEW, _MANY_CLASSES = 2, 15
_USUAL_FIELDS = (
    "class_code",
    "classcode",
    "class_id",
    "classvalue",
    "code",
    "class",
    "label",
    "landcover",
)


def value_of(row: ogr.Feature, field: str) -> str:
    """A feature's value as text. Empty if the layer has no such field."""
    index = row.GetFieldIndex(field)
    return str(row.GetFieldAsString(index)).strip() if index >= 0 else ""


def dates_of(features: Features) -> list[str]:
    """The different values of the field `date`, which every feature must have."""
    _dataset, layer, _ = open_layer(features)
    stated = {value_of(row, "date") for row in layer}
    if "" in stated:
        raise InputError(
            f"In a series, each sample of '{features.name or features.path}' needs its date in a "
            "field named 'date'. Add that field, or fill in the empty ones."
        )
    return sorted(stated)


class Labelled:
    """The features that have a geometry and a class, to be laid on a grid."""

    def __init__(
        self,
        features: Features,
        grid: Grid,
        grid_name: str,
        known: Sequence[Entry],
        feedback: Feedback,
        may_number: bool = False,
        may_be_new: bool = False,
    ):
        """With `may_number`, class names that `known` lacks get new codes.

        That needs the field to share a class with `known`, unless `known` is empty. With
        `may_be_new`, a few new names are accepted even if it shares none, and the layer may be
        wholly unanswered.
        """
        self.name, self.grid = features.name or features.path, grid
        self._dataset, layer, crs = open_layer(features, feedback)  # the rows die with it
        if crs == SAME_CRS or (features.path.lower().endswith(SHEETS) and not grid.crs):
            feedback.info(
                f"The coordinates of '{self.name}' are taken in the CRS of '{grid_name}'."
            )
            crs = grid.crs
        require_crs([(self.name, Grid(grid.transform, 1, 1, crs)), (grid_name, grid)])
        field = self._class_field(
            features.class_field, [item.name for item in layer.schema], feedback
        )
        rows = [r for r in layer if not features.dates or value_of(r, "date") in features.dates]
        placed = [
            row for row in rows if row.GetGeometryRef() and not row.GetGeometryRef().IsEmpty()
        ]
        if len(placed) < len(rows):
            feedback.warn(f"{len(rows) - len(placed)} features of '{self.name}' lack a place.")
        said = [row.GetFieldAsString(field).strip() for row in placed]
        is_passed = [is_no_answer(text) and code_named(text, known) is None for text in said]
        self.passed = [row.GetGeometryRef().Clone() for row, p in zip(placed, is_passed) if p]
        self.rows = [row for row, text, p in zip(placed, said, is_passed) if text and not p]
        self.unanswered = [row for row, text, p in zip(placed, said, is_passed) if p or not text]
        pairs = [(r.GetGeometryRef().Clone(), r.GetFieldAsString(field).strip()) for r in self.rows]
        if self.unanswered:
            # In a layer that we made to be answered, that is no mishap.
            (feedback.info if value_of(placed[0], PURPOSE) else feedback.warn)(
                f"{len(self.unanswered)} of the {len(placed)} features of '{self.name}' have no "
                "class, and are left out."
            )
        if not pairs and not may_be_new:
            raise InputError(
                f"No feature of '{self.name}' has a class in '{field}'. Fill it in, or choose "
                "another field."
            )
        texts = sorted({text for _, text in pairs})
        by_text = self._codes(texts, field, known, may_number, may_be_new)
        self._require_classes(by_text, len(pairs), field, known, feedback)
        self.numbered = [entry for entry in by_text.values() if entry.name]
        self.codes = [by_text[text].code for _, text in pairs]
        self.entries = list(by_text.values())
        self.shapes, self.crs = [shape for shape, _ in pairs], crs
        if pairs:
            self._require_overlap(grid_name)

    @property
    def are_points(self) -> bool:
        return all(shape.GetDimension() == 0 for shape in self.shapes)

    def _require_classes(
        self,
        by_text: dict[str, Entry],
        count: int,
        field: str,
        known: Sequence[Entry],
        feedback: Feedback,
    ) -> None:
        """Catches a field of ids, and labels such as "2 year fallow" whose number is no code."""
        names = {entry.code: entry.name for entry in reversed(known) if entry.name}
        codes = {entry.code for entry in by_text.values()}
        foreign = codes - {entry.code for entry in known}
        if known and len(codes) > max(_MANY_CLASSES, count / 2) and len(foreign) > len(codes) / 2:
            raise InputError(
                f"'{field}' of '{self.name}' has {len(codes)} different values in {count} "
                "features, so it seems to hold ids. Choose the field that holds the class."
            )
        worded: dict[int, set[str]] = {}
        for text, (code, new_name, _) in by_text.items():
            rest = re.sub(r"^\d+[\s:_-]+", "", text).casefold()
            if not new_name and rest != text.casefold() and code_named(text, []) == code:
                worded.setdefault(code, set()).add(rest)
        for code, labels in worded.items():
            own = names.get(code, "").casefold()
            if len(labels) > 1 or (
                own and not any(w[:4] in own for w in min(labels).split() if len(w) > 2)
            ):
                feedback.warn(
                    f"In '{self.name}', {listed(f'{code} {label}' for label in sorted(labels))} "
                    f"is taken as class {code}{f' ({names[code]})' if own else ''}, by its leading "
                    "number. If that is no class code, give a field of codes."
                )

    def _on_grid(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The row and column of these places, and which lie on the grid."""
        grid = self.grid
        col, row = grid.to_pixel(*grid.wrapped(*reproject(x, y, self.crs, grid.crs)))
        return row, col, (col >= 0) & (col < grid.cols) & (row >= 0) & (row < grid.rows)

    def _require_overlap(self, grid_name: str) -> None:
        x, y = np.transpose([shape.GetEnvelope()[::2] for shape in self.shapes])
        if not self._on_grid(x, y)[2].any() and self._on_grid(y, x)[2].mean() > 0.5:
            raise InputError(
                f"The features of '{self.name}' lie outside '{grid_name}', but would lie on it "
                "with x and y swapped. Longitude must be x, and latitude y."
            )

    def shrink_plots(self, feedback: Feedback) -> None:
        """Turns polygons smaller than a pixel into points, since they may miss every centre."""
        shrunk = 0
        for position, shape in enumerate(self.shapes):
            west, east, south, north = shape.GetEnvelope()
            if shape.GetDimension() == 2:
                row, col, _ = self._on_grid(np.array([west, east]), np.array([south, north]))
                box, size = (east - west) * (north - south), np.ptp(row) * np.ptp(col)
                if size * shape.GetArea() < 0.99 * box:
                    self.shapes[position] = shape.GetLinearGeometry().MakeValid().PointOnSurface()
                    shrunk += 1
        if shrunk:
            feedback.info(
                f"{shrunk} polygons of '{self.name}' are under a pixel, and count as points."
            )

    def warn_of_strays(self, feedback: Feedback) -> None:
        """Counts the features that lie wholly off the grid."""
        strays = sum(not box_around([shape], self.crs, self.grid).size for shape in self.shapes)
        if strays:
            feedback.warn(
                f"{strays} of the {len(self.shapes)} features of '{self.name}' lie off the map, "
                "and are left out."
            )

    def burner(self, legend: Legend) -> Burner:
        label_of = {code: label for label, code in enumerate(legend.codes)}
        labels = [label_of.get(code, NO_CLASS) for code in self.codes]
        return Burner(self.grid, self.name, self.shapes, self.crs, labels)

    def _class_field(self, chosen: str, fields: list[str], feedback: Feedback) -> str:
        by_lower = {field.lower(): field for field in fields}
        guesses = [by_lower[name] for name in _USUAL_FIELDS if name in by_lower]
        field = (
            by_lower.get(chosen.lower())
            if chosen
            else next(iter(guesses or fields[: len(fields) == 1]), None)
        )
        if field is None:
            raise InputError(
                f"Choose the field of '{self.name}' that holds the class: {listed(fields)}."
            )
        if not chosen and len(guesses) > 1:
            feedback.warn(
                f"The classes of '{self.name}' are read from '{field}', but it also has "
                f"{listed(map(repr, guesses[1:]))}. If they are there, choose that field."
            )
        return field

    def _codes(
        self,
        texts: list[str],
        field: str,
        known: Sequence[Entry],
        may_number: bool,
        may_be_new: bool,
    ) -> dict[str, Entry]:
        codes = [code_named(text, known) for text in texts]
        by_text = {text: Entry(code) for text, code in zip(texts, codes) if code is not None}
        unknown = [text for text in texts if text not in by_text]
        if any(text.replace(".", "").isdigit() for text in unknown):
            raise InputError(
                f"'{field}' of '{self.name}' holds values such as {unknown[0]}, not class codes. "
                "Choose another field."
            )
        # A field that shares no name with the legend is more likely the wrong field.
        if may_be_new or (may_number and (by_text or not known)):
            last = max((entry.code for entry in (*known, *by_text.values())), default=0)
            spelled: dict[str, Entry] = {}
            for text in unknown:
                if may_be_new:
                    self._require_no_misspelling(text, [*known, *spelled.values()])
                fresh = Entry(last + 1 + len(spelled), text)
                by_text[text] = spelled.setdefault(_plain(text), fresh)
            if not may_be_new or len(by_text) > len(unknown) or len(spelled) <= _MOST_NEW:
                return by_text
        if unknown:
            names = (
                listed(dict.fromkeys(entry.name for entry in known if entry.name))
                or "it has no names"
            )
            raise InputError(
                f"'{field}' of '{self.name}' holds {listed(unknown, 5)}, which are neither class "
                f"codes nor names in the map's legend ({names}). Choose a field of class codes."
            )
        return by_text

    def _require_no_misspelling(self, text: str, known: list[Entry]) -> None:
        for entry in known:
            if _is_misspelt(_plain(text), _plain(entry.name)):
                raise InputError(
                    f"'{self.name}' has the class '{text}', which seems to be '{entry.name}' "
                    "misspelt. Correct it. If it is a new class, give it a name that differs more."
                )

    def select(self, kept: list[int]) -> None:
        """Keeps the features at these positions."""
        self.shapes, self.codes, self.rows = (
            [column[n] for n in kept] for column in (self.shapes, self.codes, self.rows)
        )

    def keep(self, area: Grid, ignore: Sequence[int]) -> None:
        """Cuts the features to this area, and drops those outside it or of an ignored class."""
        ring, outline = ogr.Geometry(ogr.wkbLinearRing), ogr.Geometry(ogr.wkbPolygon)
        for x, y in zip(*reproject(*area.outline(), area.crs, self.crs)):
            ring.AddPoint_2D(x, y)
        outline.AddGeometry(ring)
        outline.CloseRings()
        with guarded(f"'{self.name}' cannot be cut to the map", "Check its CRS and geometries."):
            cut = [outline.Intersection(s.GetLinearGeometry().MakeValid()) for s in self.shapes]
        self.shapes = cut
        self.select([n for n, s in enumerate(cut) if not (s.IsEmpty() or self.codes[n] in ignore)])

    def pixels_of(self, shapes: list[ogr.Geometry], on_grid: bool = True) -> tuple[Array, Array]:
        """The (row, column) of each point, and the position of its shape.

        Each part of a polygon counts as one point within it. A point off the grid is left out, or
        without `on_grid`, lies at (−1, −1).
        """
        points = [
            (*p.GetPoint_2D(), n) for n, shape in enumerate(shapes) for p in _points_of(shape)
        ]
        if not points:
            return np.zeros((0, 2), np.int64), np.zeros(0, np.int64)
        x, y, owners = np.transpose(points)
        row, col, inside = self._on_grid(x, y)
        kept = inside | (not on_grid)
        return np.where(inside, [row, col], -1).T[kept].astype(np.int64), owners[kept].astype(
            np.int64
        )

    def points(self) -> tuple[Array, Array, Array]:
        """Row, column and class code of each point that lies on the grid."""
        pixels, owners = self.pixels_of(self.shapes)
        return pixels[:, 0], pixels[:, 1], np.array(self.codes, np.int64)[owners]


def _is_misspelt(text: str, name: str) -> bool:
    """Not so "Crop 2" for "Crop 1", or "Burned" for "Unburned"."""
    shorter, longer = sorted((text, name), key=len)
    extra = len(longer) - len(shorter)
    if re.sub(r"\d", "", text) == re.sub(r"\d", "", name) or extra > 2:
        return False
    is_negation = extra == 2 and longer.endswith(shorter)
    return not is_negation and SequenceMatcher(None, text, name).ratio() >= _MISSPELT


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def _points_of(shape: ogr.Geometry) -> list[ogr.Geometry]:
    if ogr.GT_IsSubClassOf(shape.GetGeometryType(), ogr.wkbGeometryCollection):
        return [point for part in shape for point in _points_of(part.Clone())]
    return [shape.PointOnSurface() if shape.GetDimension() else shape]
