"""Merges and renumbers a map's classes, by a table, a product's legend, or another map."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import numpy as np

from ..analysis.tally import Tally
from ..cells import NO_CLASS, recode
from ..crosswalks import COMMON, PRODUCTS
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Entry, Legend
from ..raster.aligning.grid import Grid
from ..raster.aligning.resampling import shared_window
from ..raster.aligning.study_area import Confines
from ..raster.reading.classmap import ClassMap, limited_legend
from ..raster.source import Source, StudyArea
from ..raster.tables.crosswalk import Crosswalk, crosswalk_of
from ..raster.tables.files import TABLES, read_rows, write_table
from ..raster.writing.outputs import RASTERS
from ..raster.writing.writers import MapWriter
from ..table import Table
from .plumbing.job import Context, Job, Outcome

_CLEAR_MAJORITY = 0.6


@dataclass
class RecodeJob(Job):
    """Later rules override earlier ones: `product`, `like`, the `table` file, then `rows`.

    Each rule speaks of the map's own codes. A class that none names stays as it is.
    """

    source: Source
    output: str
    rows: list[list[str]] = field(default_factory=list)  # from, to, name and colour
    table: str = ""
    product: str = ""
    to_common: bool = True  # otherwise the product only gives its names and colours
    like: Source | None = None
    crosswalk: str | None = None
    ignore: list[int] = field(default_factory=list)
    area: StudyArea | None = None

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.protect([self.table.partition("|")[0]] if self.table else [])
        outputs.reserve(RASTERS, self.output)
        outputs.reserve(TABLES, self.crosswalk)
        fine_map, confines = ClassMap(self.source, self.ignore, feedback), Confines(self.area)
        grid = confines.part_of(fine_map.grid.north_up(), fine_map.name)
        pixels = fine_map.census(grid, fine_map.name)
        old = Legend.of(pixels, fine_map.entries)
        rules = self._of_product(old)
        old = Legend.of(pixels, self._product_entries(), old.entries)
        shares: dict[int, float] = {}
        if self.like:
            suggested, shares = _suggested(
                fine_map, old, ClassMap(self.like, self.ignore, feedback), grid, feedback
            )
            rules.update(suggested)
        rules.update(self._typed(old, feedback))
        if not (rules or self.product):
            raise InputError(
                f"No rule applies to the classes of '{fine_map.name}' ({listed(old.codes)}). Fill "
                "in the table, or choose a product or a map to match."
            )
        new, targets = _new_legend(old, rules, feedback)

        table = np.full(256, NO_CLASS, np.uint8)
        table[: len(old)] = [
            NO_CLASS if code is None else new.codes.index(code) for code in targets
        ]
        read, writer = (
            confines.applied(fine_map.labels_on(grid, old), grid),
            MapWriter(outputs, self.output, grid, new),
        )
        for strip in grid.window.strips():
            feedback.check()
            writer.append(recode(read(strip), table))
            feedback.progress((strip.row + strip.rows) / grid.rows)
        date = fine_map.raster.date(feedback)
        outputs.record(method="recode", inputs=[self.source.uri], date=date and str(date))
        if self.crosswalk:
            write_table(outputs, self.crosswalk, _table(old, new, targets, pixels, shares))
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"{fine_map.name} (recoded)")
        outcome.add("CROSSWALK", self.crosswalk, f"Crosswalk of {fine_map.name}")
        return outcome

    def _product_entries(self) -> list[Entry]:
        return [entry for entry, _ in PRODUCTS[self.product].rows()] if self.product else []

    def _of_product(self, old: Legend) -> Crosswalk:
        if not self.product:
            return {}
        if self.product not in PRODUCTS:
            raise InputError(
                f"There is no product '{self.product}'. Choose from {listed(PRODUCTS)}."
            )
        common = {entry.code: to for entry, to in PRODUCTS[self.product].rows()}
        named = self._typed(Legend.of(old.codes, self._product_entries(), old.entries), Feedback())
        if foreign := [code for code in old.codes if code not in common and code not in named]:
            raise InputError(
                f"'{self.source.name}' holds {listed(foreign)}, which "
                f"{PRODUCTS[self.product].title} does not have. Choose another product, give them "
                "rows in the table, or list them under the codes to ignore."
            )
        rules: Crosswalk = {code: COMMON[to - 1] if to else None for code, to in common.items()}
        return {code: to for code, to in rules.items() if self.to_common or to is None}

    def _typed(self, old: Legend, feedback: Feedback) -> Crosswalk:
        found: Crosswalk = {}
        if self.table:
            rows, _, guess = read_rows(self.table)
            if guess:
                feedback.info(guess)
            found = crosswalk_of(rows, old.entries, f"'{os.path.basename(self.table)}'")
        return {**found, **crosswalk_of(list(enumerate(self.rows, 1)), old.entries, "the table")}


def _suggested(
    fine_map: ClassMap, old: Legend, like: ClassMap, grid: Grid, feedback: Feedback
) -> tuple[Crosswalk, dict[int, float]]:
    """Each class becomes the other map's class that covers most of it. Also returns that share."""
    grid = grid.part(shared_window(fine_map.name, grid, like.name, like.grid))
    theirs = Legend.of(like.census(grid, fine_map.name), like.entries)
    readers, tallies = (fine_map.labels_on(grid, old), like.labels_on(grid, theirs)), []
    for strip in grid.window.strips():
        feedback.check()
        tallies.append(Tally.of([read(strip) for read in readers]))
    matrix = Tally.total(tallies).matrix(0, 1, max(len(old), len(theirs)))
    rows = {code: row for code, row in zip(old.codes, matrix) if row.any()}
    shares = {code: float(row.max() / row.sum()) for code, row in rows.items()}
    if weak := [
        f"{code} ({share:.0%})" for code, share in shares.items() if share < _CLEAR_MAJORITY
    ]:
        feedback.warn(
            f"No class of '{like.name}' clearly covers {listed(weak)}. Check those rows of the "
            "crosswalk, and correct them in the table."
        )
    return {code: theirs.entries[row.argmax()] for code, row in rows.items()}, shares


def _new_legend(
    old: Legend, rules: Crosswalk, feedback: Feedback
) -> tuple[Legend, list[int | None]]:
    """Also returns each old class's new code. A class without a name takes its sources' names."""
    stated = [rule for code, rule in rules.items() if rule and code in old.codes]
    targets = [
        (rule and rule.code) if (rule := rules.get(e.code, e)) else None for e in old.entries
    ]
    inherited = []
    for code in set(targets) - {None}:
        sources = [entry for entry, target in zip(old.entries, targets) if target == code]
        own = next((entry for entry in sources if entry.code == code), None)
        names = own.name if own else " + ".join(entry.name for entry in sources if entry.name)
        inherited.append(Entry(int(code or 0), names, (own or sources[0]).colour))
    if kept := [entry.code for entry in old.entries if entry.code not in rules and rules]:
        feedback.info(f"These classes have no rule, and keep their codes: {listed(kept)}.")
    if shared := [code for code in kept if targets.count(code) > 1]:
        feedback.info(f"Other classes are merged into {listed(shared)}.")
    codes = {code for code in targets if code is not None}
    if not codes:
        raise InputError("Every class would become no data. Give at least one a new code.")
    return limited_legend(codes, stated, inherited), targets


def _table(
    old: Legend,
    new: Legend,
    targets: list[int | None],
    pixels: dict[int, int],
    shares: dict[int, float],
) -> Table:
    """It can be edited, and given as the table of another run."""
    entries = {entry.code: entry for entry in new.entries}
    rows = [
        [
            entry.code,
            *(("nodata", "", "") if code is None else entries[code]),
            entry.name,
            pixels[entry.code],
            shares.get(entry.code),
        ]
        for entry, code in zip(old.entries, targets)
    ]
    return Table(["from", "to", "name", "colour", "old_name", "pixels", "overlap"], rows)
