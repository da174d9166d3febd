"""Passes the evidence of a series' drafts backwards and forwards, through its working folder.

Only the messages of one date are open at a time, so memory does not grow with the dates. Each file
has a fingerprint of what went into it, so a further date redoes only those that it alters.
"""

from __future__ import annotations

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any, Callable

import numpy as np

from ....cells import NO_CLASS, Array, Window
from ....engine.scheduler import Resources
from ....feedback import Feedback
from ....raster.aligning.resampling import Reader
from ....raster.reading.raster import Raster, stored_tag
from ....raster.source import Source
from ....raster.writing.outputs import Outputs
from ....raster.writing.writers import MapWriter, RasterWriter
from ....spectra.clarity import POOR
from ..storing.fingerprint import fingerprint
from ..storing.folder import Step
from . import lasting, messages, ordering
from .evidence import evidence_of
from .runs import Row, Runs, stored_with, write_message
from .sources import Sources

_PIECE_VALUES = 1 << 22
_SHARE_STEPS = 255
# Takes a piece's row, its messages (the date's own first), its seen labels, and further layers.
Work = Callable[..., Any]


@dataclass
class Pooler:
    """Combines each date's draft with the evidence of the other dates.

    Without `pools`, an observed pixel keeps its class in the draft, and only gaps are filled.
    """

    sources: Sources
    finality: lasting.Finality
    pools: bool
    feedback: Feedback
    resources: Resources

    def run(self, steps: list[Step]) -> None:
        """Leaves each mapped date's pooled labels and confidence in the working folder."""
        if all(step.given for step in steps):
            return
        days = [step.date.middle for step in steps]
        memory, is_dense = messages.memory(days), messages.is_dense(days)
        # Ordering assumes that boundaries move little between dates.
        order = self._order([s for s in steps if s.given]) if self.pools and is_dense else None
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

    def _order(self, given: list[Step]) -> str:
        """Stores each pixel's usual class shares over all fine maps. Returns the file's path."""
        path = os.path.join(os.path.dirname(given[0].working("")), "usual_shares.tif")
        grid, legend = self.sources.grid, self.sources.legend
        stamp = fingerprint([s.stamp for s in given], legend.entries, grid.transform, grid.window)
        if stored_tag(path, "FINGERPRINT") != stamp:
            with Outputs([], self.feedback) as outputs:
                writer = RasterWriter(outputs, path, grid, np.uint8, None, [""] * len(legend))
                for strip in grid.window.strips(_PIECE_VALUES // len(legend)):
                    self.feedback.check()
                    wider = strip.grown(ordering.REACH).clipped(grid.window)
                    maps = [self.sources.labels(step.draft)(wider) for step in given]
                    shares = ordering.usual_shares(maps, len(legend))[
                        strip.relative_to(wider).slices
                    ]
                    writer.append((shares * _SHARE_STEPS).round().astype(np.uint8))
                outputs.record(fingerprint=stamp)
        return path

    def _pass_on(self, step: Step, to: Step, side: str, has: bool, memory: float) -> None:
        """Writes the message to date `to`: the evidence of this date and of all on its `side`."""
        days, finality = abs(to.date.middle - step.date.middle), self.finality
        stamp = self._stamp(step, [side] * has, days, memory, *finality.state(step, to))
        if stored_with(to.message(side), "fingerprint") == stamp:
            return

        def carried(row: Row, said: list[Array], _seen: Array, free: Array) -> bytes:
            if finality.binds:
                possible = finality.possible if side == "earlier" else finality.possible.T
                message = lasting.joined(said[0], said[1:], step.given)
                message = lasting.carried(message, days, memory, possible, free)
            else:
                message = messages.carried(messages.joined(*said), days, memory)
            return Runs(row.starts, messages.packed(message)[0].T).encoded()

        pieces = self._pieces(step, [side] * has, [finality.free(step, to)], carried)
        write_message(to.message(side), pieces, stamp, self.feedback)

    def _pool(
        self, step: Step, earlier: Step | None, repeating: dict[str, bool], order: str | None
    ) -> None:
        sides, repeats, sources = list(repeating), [False, *repeating.values()], self.sources
        paths = step.working("pooled"), step.working("pooled_confidence")
        settings = self.pools, repeats, order and stored_tag(order, "FINGERPRINT")
        bound = self.finality.state(earlier or step, step, with_labels=bool(earlier))
        stamp = self._stamp(step, sides, *settings, *bound)
        if {stored_tag(path, "FINGERPRINT") for path in paths} == {stamp}:
            return

        def pooled(row: Row, said: list[Array], *layers: Array) -> tuple[Array, Array, Array]:
            if order:  # it needs each pixel's place
                whole = list(map(row.piece, said)), *map(row.piece, layers)
                return self._pooled(step.weight, repeats, 1, *whole)
            labels, sure, doubt = self._pooled(step.weight, repeats, row.lengths, said, *layers)
            return row.piece(labels), row.piece(sure), doubt

        readers = [sources.labels(step.draft), self.finality.previous(step, earlier)]
        readers += [Raster(Source(order)).read] if order else []
        results, doubt, checksum = self._pieces(step, sides, readers, pooled), 0, 0
        with Outputs([], self.feedback) as outputs:
            writer = MapWriter(outputs, paths[0], sources.grid, sources.legend)
            confidence = RasterWriter(outputs, paths[1], sources.grid, np.uint8, NO_CLASS)
            for windows in self._rows_of_blocks():
                labels, sure, doubts = zip(*islice(results, len(windows)))
                writer.append(strip := np.hstack(labels))
                confidence.append(np.hstack(sure))
                doubt, checksum = doubt + sum(doubts), zlib.crc32(strip.tobytes(), checksum)
            outputs.record(
                fingerprint=stamp, checksum=str(checksum), doubt=np.round(doubt).tolist()
            )

    def _pooled(
        self,
        weight: float,
        repeats: list[bool],
        pixels: Array | int,
        said: list[Array],
        seen: Array,
        draft: Array,
        previous: Array,
        usual: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        """The labels, their confidence in per cent, and what each class may lose and gain.

        `pixels` is the number that each element of the arrays stands for.
        """
        observed = seen != NO_CLASS
        clear = observed & (weight >= POOR)
        # Counting a map twice would hold back every change until the middle between two maps.
        said = [own * ~clear[..., None] if again else own for own, again in zip(said, repeats)]
        if usual is None:
            message = messages.joined(*said)
        else:
            message = ordering.ordered(said, usual / np.float32(_SHARE_STEPS), weight * observed)
        labels = self._chosen(message, draft, observed)
        if self.finality.binds:
            is_barred = lasting.contradicted(self.finality.possible, previous, labels)
            labels = np.where(is_barred, previous, labels)
        chosen = messages.one_hot(labels, message.shape[2])
        possible = chosen | clear[..., None] | messages.favoured(said)
        chances = messages.probabilities_of(message, possible & (labels != NO_CLASS)[..., None])
        counts = np.asarray(pixels, np.float32)[..., None]
        parts = (1 - chances) * chosen, chances * ~chosen
        doubt = np.array([(part * counts).sum(axis=(0, 1)) for part in parts], float)
        sure = (chances * chosen).sum(axis=2)
        if not clear.all():
            sure = np.where(clear, sure, np.minimum(sure, messages.lead_of(message, chosen)))
        return labels, (100 * sure + 0.5).astype(np.uint8), doubt

    def _chosen(self, message: Array, draft: Array, observed: Array) -> Array:
        """The likeliest class. The draft's class wins a tie, and stands without evidence."""
        labels = message.argmax(axis=2).astype(np.uint8)
        own = np.take_along_axis(message, np.where(draft == NO_CLASS, 0, draft)[..., None], 2)
        stands = (draft != NO_CLASS) & (own[..., 0] == 0) | (message.min(axis=2) == 0)
        if not self.pools:
            stands |= observed
        return np.where(stands, draft, labels)

    def _stamp(self, step: Step, sides: list[str], *settings: Any) -> str:
        received = [stored_with(step.message(side), "checksum") for side in sides]
        grid, legend = self.sources.grid, self.sources.legend
        own = step.stamp, step.content, step.weight
        layout = legend.entries, grid.transform, grid.window, _PIECE_VALUES
        return fingerprint(*own, sides, received, settings, layout)

    def _rows_of_blocks(self) -> Iterator[list[Window]]:
        """Pieces of whole ordering blocks, a row of them at a time."""
        side, whole = ordering.BLOCK, self.sources.grid.window
        width = max(_PIECE_VALUES // (len(self.sources.legend) * side**2), 1) * side
        height = max(width // whole.cols, 1) * side
        for row in range(0, whole.rows, height):
            lefts = range(0, whole.cols, width)
            yield [Window(row, col, height, width).clipped(whole) for col in lefts]

    def _pieces(
        self, step: Step, sides: list[str], more: list[Reader], work: Work
    ) -> Iterator[Any]:
        """Does the `work` on each piece, with the messages that this date has from these sides."""
        grid, legend = self.sources.grid, self.sources.legend
        own = evidence_of(step, self.sources.seen(step), grid, legend, self.finality.lasting(step))
        readers, count = [*own.readers, *more], len(own.readers)

        def task(read: tuple[list[Array], list[bytes]]) -> Any:
            received = [Runs.decoded(stored, len(legend)) for stored in read[1]]
            row = Row(read[0], received)
            layers = list(map(row.of, read[0]))
            said = [own.message(*layers[:count]), *map(row.message, received)]
            return work(row, said, layers[0], *layers[count:])

        def read_pieces() -> Iterator[tuple[list[Array], list[bytes]]]:
            with ExitStack() as stack:
                files = [stack.enter_context(zipfile.ZipFile(step.message(side))) for side in sides]
                for number, window in enumerate(w for row in self._rows_of_blocks() for w in row):
                    yield [read(window) for read in readers], [f.read(str(number)) for f in files]

        return self.resources.local().map(task, read_pieces(), self.feedback)
