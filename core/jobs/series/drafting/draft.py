"""One date's draft, which may store its places to check for the series to gather."""

from __future__ import annotations

from dataclasses import dataclass

from ....pipeline.plan import Plan
from ....pipeline.tally import Tally
from ...mapping.job import MapJob, places_to_check
from ...opening.scene import Opened
from ...plumbing.job import Context


@dataclass
class DraftJob(MapJob):
    stores_places: bool = False  # in its metadata

    @property
    def finds_places(self) -> bool:
        return self.stores_places

    def write_checkpoints(self, opened: Opened, plan: Plan, tally: Tally, context: Context) -> None:
        rows, cols = places_to_check(opened, plan, tally).T + 0.5
        context.outputs.record(places=list(zip(*opened.nesting.fine.to_world(cols, rows))))
