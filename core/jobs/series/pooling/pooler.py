"""Passes the evidence of a series' drafts backwards and forwards, through its working folder.

Only the messages of one date are open at a time, so memory does not grow with the dates. Each file
has a fingerprint of what went into it, so a further date redoes only those that it alters.
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, Callable

import numpy as np

from ....cells import NO_CLASS, Array, Window
from ....engine.scheduler import Resources
from ....feedback import Feedback
from ....legend import Legend
from ....raster.aligning.grid import Grid
from ....raster.aligning.resampling import Reader
from ....raster.aligning.study_area import Confines
from ....raster.reading.classmap import ClassMap
from ....raster.reading.raster import Raster, stored_tag
from ....raster.source import Source
from ....raster.writing.outputs import Outputs
from ....raster.writing.writers import MapWriter, RasterWriter
from ....spectra.clarity import POOR
from ...mapping.sink import GAP_LEGEND, gaps_path
from ..storing.fingerprint import fingerprint
from ..storing.folder import Step
from . import lasting, messages, ordering
from .evidence import Voice, offered_by, own_voice, passed_on

_STRIP_VALUES = 1 << 21
_SHARE_STEPS = 255


@dataclass
class Pooler:
    """Combines each date's draft with the evidence of the other dates.

    Without `pools`, an observed pixel keeps its class in the draft, and only gaps are filled.
    """

    grid: Grid
    legend: Legend
    ignore: list[int]
    pools: bool
    feedback: Feedback
    confines: Confines
    resources: Resources
    possible: Array | None = None  # (earlier class, later class), if some change cannot be undone
    _maps: list[Step] = field(default_factory=list)
    _lasting: dict[str, Array] = field(default_factory=dict)

    def run(self, steps: list[Step]) -> None:
        """Leaves each mapped date's pooled labels and confidence in the working folder."""
        if all(step.given for step in steps):
            return
        self._maps = [step for step in steps if step.given]
        self._lasting = self._come_to_stay(steps)
        days = [step.date.middle for step in steps]
        # Ordering assumes that boundaries move little between dates, which fails if they are far
        # apart.
        memory, is_dense = messages.memory(days), messages.is_dense(days)
        order = self._order(self._maps) if self.pools and is_dense else None
        around = list(zip([None, *steps], steps, [*steps[1:], None]))
        # A fine map at either end takes no message, and has none to hand on.
        unheard = [end if end.given else None for end in (steps[0], steps[-1])]
        for done, (earlier, step, later) in enumerate([*around[::-1], *around]):
            if done < len(steps):
                if earlier and earlier is not unheard[0]:
                    self._pass_on(step, earlier, "later", later is not None, memory)
            else:
                if later and later is not unheard[1]:
                    self._pass_on(step, later, "earlier", earlier is not None, memory)
                if not step.given:
                    beside = {"earlier": earlier, "later": later}
                    # For each side: whether its message only repeats a map that the draft rests on.
                    sides = {side: s.given and not is_dense for side, s in beside.items() if s}
                    self._pool(step, earlier, sides, order)
            self.feedback.progress((done + 1) / (2 * len(steps)))

    def _come_to_stay(self, steps: list[Step]) -> dict[str, Array]:
        """By each step's path: the classes that an earlier draft had, and that cannot be undone."""
        offered = np.logical_or.accumulate([offered_by(step, self.legend) for step in steps])
        stays = self.possible is not None and (~self.possible & self.possible.T).any(axis=1)
        return {step.path: own & stays for step, own in zip(steps, offered)}

    def _order(self, given: list[Step]) -> str:
        """Stores each pixel's usual class shares over all fine maps. Returns the file's path."""
        path = os.path.join(os.path.dirname(given[0].working("")), "usual_shares.tif")
        grid, classes = self.grid, len(self.legend)
        stamp = fingerprint(
            [step.stamp for step in given], self.legend.entries, grid.transform, grid.window
        )
        if stored_tag(path, "FINGERPRINT") != stamp:
            with Outputs([], self.feedback) as outputs:
                writer = RasterWriter(outputs, path, grid, np.uint8, None, [""] * classes)
                for strip in self._strips():
                    wider = strip.grown(ordering.REACH).clipped(grid.window)
                    maps = [self.labels(step.draft)(wider) for step in given]
                    shares = ordering.usual_shares(maps, classes)[strip.relative_to(wider).slices]
                    writer.append((shares * _SHARE_STEPS).round().astype(np.uint8))
                outputs.record(fingerprint=stamp)
        return path

    def _pass_on(self, step: Step, to: Step, side: str, has: bool, memory: float) -> None:
        """Writes the message to date `to`: the evidence of this date and of all on its `side`."""
        path, days = to.working(side), abs(to.date.middle - step.date.middle)
        stamp = self._stamp(step, [side] * has, days, memory, "packed", *self._binding(step, to))
        if stored_tag(path, "FINGERPRINT") == stamp:
            return

        def carried(free: Array, *said: Callable[[], Array]) -> Array:
            own, *received = (make() for make in said)
            if self.possible is None:
                found = messages.carried(messages.joined(own, *received), days, memory)
                return messages.packed(found)
            if step.given:  # a fine map overrules all that came before it
                received = [message * (own.min(axis=2, keepdims=True) == 0) for message in received]
            message = messages.joined(own if step.given else lasting.muted(own), *received)
            possible = self.possible if side == "earlier" else self.possible.T
            return messages.packed(lasting.carried(message, days, memory, possible, free))

        voices, free = self._voices(step, [side] * has), self._free(step, to)
        tasks = (
            partial(carried, free(strip), *(voice(strip) for voice in voices))
            for strip in self._strips()
        )
        with Outputs([], self.feedback) as outputs:
            names, checksum = [""] * len(self.legend), 0
            writer = RasterWriter(outputs, path, self.grid, np.uint16, None, names)
            for message in self._computed(tasks):
                writer.append(message)
                checksum = zlib.crc32(np.moveaxis(message, -1, 0).tobytes(), checksum)
            outputs.record(fingerprint=stamp, checksum=str(checksum))

    def _between(self, one: Step, other: Step) -> list[Step]:
        """The fine maps on either side of these two neighbours, as far as there are any."""
        first, last = sorted(step.date.middle for step in (one, other))
        before = [step for step in self._maps if step.date.middle <= first]
        return [*before[-1:], *[s for s in self._maps if s.date.middle >= last][:1]]

    def _binding(self, one: Step, other: Step) -> list[Any]:
        """For a fingerprint: what `possible` and `_free` rest on."""
        maps = [step.stamp for step in self._between(one, other)]
        stays = [self._lasting[step.path].tolist() for step in (one, other)]
        return [] if self.possible is None else [self.possible.tolist(), maps, stays]

    def _free(self, one: Step, other: Step) -> Reader:
        """The pixels where the fine maps show that an impossible change has happened."""
        possible, maps = self.possible, self._between(one, other)
        if possible is None or len(maps) < 2:
            return lambda window: np.zeros(window.shape, bool)
        readers = [self.labels(step.draft) for step in maps]
        return lambda window: lasting.contradicted(possible, *(read(window) for read in readers))

    def _previous(self, step: Step, earlier: Step | None) -> Reader:
        """The earlier date's labels, where they limit what this date's can be."""
        if self.possible is None or earlier is None:
            return self.labels(None)
        read, free = self.pooled(earlier), self._free(earlier, step)
        return lambda window: np.where(free(window), np.uint8(NO_CLASS), read(window))

    def _pool(
        self, step: Step, earlier: Step | None, repeating: dict[str, bool], order: str | None
    ) -> None:
        sides, repeats = list(repeating), [False, *repeating.values()]
        paths = step.working("pooled"), step.working("pooled_confidence")
        ordered_by = order and stored_tag(order, "FINGERPRINT")
        bound = self._binding(earlier or step, step)
        if bound and earlier:
            bound.append(stored_tag(earlier.working("pooled"), "CHECKSUM"))
        stamp = self._stamp(step, sides, self.pools, repeats, ordered_by, *bound)
        if {stored_tag(path, "FINGERPRINT") for path in paths} == {stamp}:
            return
        voices, draft, seen = self._voices(step, sides), self.labels(step.draft), self.seen(step)
        usual = Raster(Source(order)).read if order else lambda _: None
        previous = self._previous(step, earlier)

        def task(window: Window) -> Callable[[], tuple[Array, Array, Array]]:
            said = [voice(window) for voice in voices]
            layers = draft(window), seen(window) != NO_CLASS, usual(window), previous(window)
            return partial(self._pooled, step.weight, said, repeats, *layers)

        rows, doubt, checksum = list(self._rows_of_blocks()), 0, 0
        results = self._computed(task(window) for row in rows for window in row)
        with Outputs([], self.feedback) as outputs:
            writer = MapWriter(outputs, paths[0], self.grid, self.legend)
            confidence = RasterWriter(outputs, paths[1], self.grid)
            for row in rows:
                labels, sure, doubts = zip(*islice(results, len(row)))
                writer.append(np.hstack(labels))
                confidence.append(np.hstack(sure))
                doubt += sum(doubts)
                checksum = zlib.crc32(np.hstack(labels).tobytes(), checksum)
            outputs.record(
                fingerprint=stamp, checksum=str(checksum), doubt=np.round(doubt).tolist()
            )

    def _pooled(
        self,
        weight: float,
        said: list[Callable[[], Array]],
        repeats: list[bool],
        draft: Array,
        observed: Array,
        usual: Array | None,
        previous: Array,
    ) -> tuple[Array, Array, Array]:
        """The labels, their confidence, and the pixels that each class may lose and gain."""
        clear = observed & (weight >= POOR)
        # Counting a map twice would hold back every change until the middle between two maps.
        voices = [
            make() * ~clear[..., None] if again else make() for make, again in zip(said, repeats)
        ]
        if usual is None:
            message = messages.joined(*voices)
        else:
            message = ordering.ordered(voices, usual / np.float32(_SHARE_STEPS), weight * observed)
        labels = self._chosen(message, draft, observed)
        if self.possible is not None:
            labels = np.where(
                lasting.contradicted(self.possible, previous, labels), previous, labels
            )
        chosen = messages.one_hot(labels, len(self.legend))
        possible = chosen | clear[..., None] | messages.favoured(voices)
        chances = messages.probabilities_of(message, possible & (labels != NO_CLASS)[..., None])
        doubt = [part.sum(axis=(0, 1)) for part in ((1 - chances) * chosen, chances * ~chosen)]
        return labels, (chances * chosen).sum(axis=2).round(2), np.array(doubt, float)

    def _chosen(self, message: Array, draft: Array, observed: Array) -> Array:
        """The likeliest class. The draft's class wins a tie, and stands without evidence."""
        labels = message.argmax(axis=2).astype(np.uint8)
        own = np.take_along_axis(message, np.where(draft == NO_CLASS, 0, draft)[..., None], 2)
        stands = (draft != NO_CLASS) & (own[..., 0] == 0) | (message.min(axis=2) == 0)
        if not self.pools:
            stands |= observed
        return np.where(stands, draft, labels)

    def _stamp(self, step: Step, sides: list[str], *settings: Any) -> str:
        received = [stored_tag(step.working(side), "CHECKSUM") for side in sides]
        grid = self.grid.transform, self.grid.window
        return fingerprint(
            step.stamp,
            step.content,
            step.weight,
            sides,
            received,
            settings,
            self.legend.entries,
            grid,
        )

    def _strips(self) -> Iterator[Window]:
        for strip in self.grid.window.strips(_STRIP_VALUES // len(self.legend)):
            self.feedback.check()
            yield strip

    def _rows_of_blocks(self) -> Iterator[list[Window]]:
        """Pieces of whole ordering blocks, a row of them at a time."""
        side, whole = ordering.BLOCK, self.grid.window
        width = max(_STRIP_VALUES // (len(self.legend) * side**2), 1) * side
        height = max(width // whole.cols, 1) * side
        for row in range(0, whole.rows, height):
            lefts = range(0, whole.cols, width)
            yield [Window(row, col, height, width).clipped(whole) for col in lefts]

    def _voices(self, step: Step, sides: list[str]) -> list[Voice]:
        """The date's own comes first."""
        received = (passed_on(step.working(side)) for side in sides)
        own = own_voice(step, self.seen(step), self.grid, self.legend, self._lasting[step.path])
        return [own, *received]

    def _computed(self, tasks: Iterable[Callable[[], Any]]) -> Iterator[Any]:
        return self.resources.local().map(lambda task: task(), tasks, self.feedback)

    def labels(self, source: Source | None, legend: Legend | None = None) -> Reader:
        if source is None:
            return lambda window: np.full(window.shape, NO_CLASS, np.uint8)
        ignore = [] if legend else self.ignore
        read = ClassMap(source, ignore, Feedback()).labels_on(self.grid, legend or self.legend)
        return self.confines.applied(read, self.grid)

    def pooled(self, step: Step) -> Reader:
        return self.labels(step.draft if step.given else Source(step.working("pooled")))

    def seen(self, step: Step) -> Reader:
        """The draft, with NO_CLASS where the coarse raster had a gap."""
        read = self.labels(step.draft)
        if step.given or not step.draft or not os.path.isfile(gaps_path(step.draft.uri)):
            return read
        gaps = self.labels(Source(gaps_path(step.draft.uri)), GAP_LEGEND)
        return lambda window: np.where(gaps(window) == NO_CLASS, read(window), np.uint8(NO_CLASS))
