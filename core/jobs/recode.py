"""Merges and renumbers a map's classes, by a table, a product's legend, or another map."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import numpy as np

from ..analysis.change import CrossTab
from ..cells import NO_CLASS, Array, recode, runs
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Entry, Legend
from ..products.land_cover import COMMON, LEGENDS
from ..raster.aligning.grid import Grid
from ..raster.aligning.nesting import require_size
from ..raster.aligning.resampling import Reader, shared_window
from ..raster.aligning.study_area import StudyAreaMask
from ..raster.reading.classmap import MOST_OF_RIM, ClassMap, limited_legend
from ..raster.reading.map_checks import Interpolated, NotAMap, is_continuous, ranges_on
from ..raster.source import Source, StudyArea
from ..raster.tables.crosswalk import Crosswalk, Rule, crosswalk_of, rules_of, spans_of
from ..raster.tables.files import TABLES, read_rows, write_table
from ..raster.writing.outputs import RASTERS
from ..raster.writing.writers import MapWriter
from ..table import Table
from .plumbing.job import Context, Job, Outcome

_CLEAR_MAJORITY = 0.6
_TYPED = "the table"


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
        study_mask = StudyAreaMask(self.area)
        fine_map = ClassMap(self.source, self.ignore, feedback, bool(study_mask))
        if zero := self._zero():
            fine_map.keep_zero(zero.name, LEGENDS[self.product].title, bool(study_mask))
        grid = study_mask.part_of(fine_map.grid.north_up(), fine_map.name)
        require_size(grid)
        typed = self._rules(feedback)
        spans = [spans_of(rule.old) for rule in typed]
        ranges = [(low, high) for own in spans for low, high in own if low < high and all(spans)]
        try:
            pixels = fine_map.census(grid, fine_map.name)
        except (NotAMap, Interpolated) as error:
            if not (
                ranges and (isinstance(error, Interpolated) or is_continuous(fine_map.raster, grid))
            ):
                raise
            return self._cut(fine_map, typed, grid, study_mask, context)
        # Few values may be a continuous layer too, if ranges that share their ends hold them all.
        share_ends = {low for low, _ in ranges} & {high for _, high in ranges}
        if share_ends and all(any(low <= n <= high for low, high in ranges) for n in pixels):
            return self._cut(fine_map, typed, grid, study_mask, context)
        self._warn_of_background(fine_map, list(pixels), feedback)
        old = Legend.of(pixels, fine_map.entries)
        rules = self._of_product(old, typed)
        old = Legend.of(pixels, self._product_entries(), old.entries)
        shares: dict[int, float] = {}
        if self.like:
            suggested, shares = _suggested(
                fine_map, old, ClassMap(self.like, self.ignore, feedback), grid, feedback
            )
            rules.update(suggested)
        rules.update(_applied(typed, old, feedback))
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
        read = study_mask.applied(fine_map.labels_on(grid, old), grid)
        self._write(read, table, new, grid, context)
        return self._concluded(fine_map, _table(old, new, targets, pixels, shares), context)

    def _cut(
        self,
        layer: ClassMap,
        rules: list[Rule],
        grid: Grid,
        study_mask: StudyAreaMask,
        context: Context,
    ) -> Outcome:
        """A continuous layer, by ranges."""
        ranges = [(span, rule) for rule in rules for span in spans_of(rule.old)]
        if len(ranges) >= NO_CLASS:
            raise InputError(f"The table has {len(ranges)} ranges; the limit is {NO_CLASS - 1}.")
        stated = [rule.target for rule in rules if rule.target]
        new, table = (
            limited_legend({e.code for e in stated}, stated),
            np.full(256, NO_CLASS, np.uint8),
        )
        for position, (_, rule) in enumerate(ranges):
            table[position] = new.codes.index(rule.target.code) if rule.target else NO_CLASS
        read = ranges_on(layer.raster, grid, [span for span, _ in ranges], self.ignore)
        counts = self._write(study_mask.applied(read, grid), table, new, grid, context)
        if not counts[: len(ranges)].any():
            raise InputError(f"No value of '{layer.name}' lies in any range. Check its units.")
        context.feedback.info(f"'{layer.name}' is continuous, and is cut by the ranges.")
        if stray := counts[len(ranges)]:
            context.feedback.warn(
                f"{stray / counts[:NO_CLASS].sum():.1%} of '{layer.name}' lies in none of the "
                "ranges, and becomes no data."
            )
        held = {
            rule: sum(n for n, (_, own) in zip(counts, ranges) if own == rule) for rule in rules
        }
        _warn_of_idle([rule for rule, count in held.items() if not count], context.feedback)
        rows = [[rule.old, *(rule.target or ("nodata", "", "")), n] for rule, n in held.items()]
        return self._concluded(
            layer, Table(["from", "to", "name", "colour", "pixels"], rows), context
        )

    def _write(
        self, read: Reader, table: Array, new: Legend, grid: Grid, context: Context
    ) -> Array:
        """Returns the pixels of each old label."""
        writer, counts = MapWriter(context.outputs, self.output, grid, new), np.zeros(256, np.int64)
        for strip in grid.window.strips():
            context.feedback.check()
            labels = read(strip)
            counts += np.bincount(*runs(labels), 256).astype(np.int64)
            writer.append(recode(labels, table))
            context.feedback.progress((strip.row + strip.rows) / grid.rows)
        return counts

    def _concluded(self, fine_map: ClassMap, crosswalk: Table, context: Context) -> Outcome:
        date = fine_map.raster.date(context.feedback)
        context.outputs.record(method="recode", inputs=[self.source.uri], date=date and str(date))
        if self.crosswalk:
            write_table(context.outputs, self.crosswalk, crosswalk)
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"{fine_map.name} (recoded)")
        outcome.add("CROSSWALK", self.crosswalk, f"Crosswalk of {fine_map.name}")
        return outcome

    def _zero(self) -> Entry | None:
        """The product's class of the code 0, if it has one."""
        rows = LEGENDS[self.product].rows() if self.product in LEGENDS else []
        return next((entry for entry, to in rows if to and not entry.code), None)

    def _warn_of_background(self, fine_map: ClassMap, codes: list[int], feedback: Feedback) -> None:
        product, zero = LEGENDS.get(self.product), self._zero()
        if product and zero and 0 in codes and (share := fine_map.share_of_rim(0)) >= MOST_OF_RIM:
            feedback.warn(
                f"In '{fine_map.name}', 0 lines {share:.0%} of the edge, as the background around "
                f"a clipped export does. But in {product.title} it is {zero.name}, and is recoded "
                "so. If it is background, give the outline as the study area, or export the map "
                "again with 255 for no data."
            )

    def _product_entries(self) -> list[Entry]:
        return [entry for entry, _ in LEGENDS[self.product].rows()] if self.product else []

    def _of_product(self, old: Legend, typed: list[Rule]) -> Crosswalk:
        if not self.product:
            return {}
        if self.product not in LEGENDS:
            raise InputError(
                f"There is no product '{self.product}'. Choose from {listed(LEGENDS)}."
            )
        common = {entry.code: to for entry, to in LEGENDS[self.product].rows()}
        named = _applied(
            typed, Legend.of(old.codes, self._product_entries(), old.entries), Feedback()
        )
        if foreign := [code for code in old.codes if code not in common and code not in named]:
            raise InputError(
                f"'{self.source.name}' holds {listed(foreign)}, which "
                f"{LEGENDS[self.product].title} does not have. Choose another product, give them "
                "rows in the table, or list them under the codes to ignore."
            )
        rules: Crosswalk = {code: COMMON[to - 1] if to else None for code, to in common.items()}
        return {code: to for code, to in rules.items() if self.to_common or to is None}

    def _rules(self, feedback: Feedback) -> list[Rule]:
        """Those of the file, and then those of the dialog."""
        file_rules = []
        if self.table:
            rows = read_rows(self.table, feedback).rows
            file_rules = rules_of(rows, f"'{os.path.basename(self.table)}'")
        return file_rules + rules_of(list(enumerate(self.rows, 1)), _TYPED)


def _applied(rules: list[Rule], old: Legend, feedback: Feedback) -> Crosswalk:
    """A file may well serve several maps, so only a typed rule must match a class."""
    typed = [rule for rule in rules if rule.where.startswith(f"In {_TYPED},")]
    of_file, unused = crosswalk_of([rule for rule in rules if rule not in typed], old.entries)
    of_dialog, idle = crosswalk_of(typed, old.entries)
    if unused:
        feedback.info(f"These rows match no class here: {listed(rule.old for rule in unused)}.")
    _warn_of_idle(idle, feedback)
    return {**of_file, **of_dialog}


def _warn_of_idle(rules: list[Rule], feedback: Feedback) -> None:
    for old, _, where in rules:
        feedback.warn(f"{where} '{old}' matches no class or value of the map. Check that row.")


def _suggested(
    fine_map: ClassMap, old: Legend, like: ClassMap, grid: Grid, feedback: Feedback
) -> tuple[Crosswalk, dict[int, float]]:
    """Each class becomes the other map's class that covers most of it. Also returns that share."""
    grid = grid.part(shared_window(fine_map.name, grid, like.name, like.grid))
    theirs = Legend.of(like.census(grid, fine_map.name), like.entries)
    readers, tallies = (fine_map.labels_on(grid, old), like.labels_on(grid, theirs)), []
    for strip in grid.window.strips():
        feedback.check()
        tallies.append(CrossTab.of([read(strip) for read in readers]))
    matrix = CrossTab.total(tallies).matrix(0, 1, max(len(old), len(theirs)))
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
