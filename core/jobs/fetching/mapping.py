"""A map or a series for a place: it fetches, and hands the clips to the job that maps them."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from ...engine.scheduler import Resources
from ...feedback import Feedback, Stage
from ...known_dates import AFTER, BEFORE, KnownDate
from ...raster.source import Source
from ..mapping.job import MapJob
from ..plumbing.job import Job, Outcome
from ..series import SeriesJob
from .chips import fetch_chips
from .job import FetchJob

_FETCHING, _MAPPING = 0.45, 0.9  # where those end on the progress bar


@dataclass
class PlaceJob(Job):
    """Fetches and maps a place.

    `mapping` has the options and outputs, but no rasters. A series goes into `folder`.
    """

    fetch: FetchJob
    mapping: MapJob
    folder: str = ""

    def run(
        self,
        feedback: Feedback | None = None,
        resources: Resources | None = None,
        earlier: Stage | None = None,
    ) -> Outcome:
        feedback = feedback or Feedback()
        fetching = Stage(feedback, 0, _FETCHING)
        fetched = self.fetch.run(fetching, resources)
        job = self._series(fetched) if self.fetch.end_date else self._one_date(fetched)
        chips = os.path.join(fetched["DOWNLOADS"], "chips")
        job = replace(job, origin={**job.origin, "chips": chips})
        outcome = job.run(Stage(feedback, _FETCHING, _MAPPING), resources, fetching)
        if points := outcome.values.get("CHECKPOINTS"):
            fetch_chips(
                self.fetch, points, fetched["COARSE_DATE"], chips, Stage(feedback, _MAPPING)
            )
        outcome.add("MAP", fetched.values.get("MAP"), fetched.titles.get("MAP", ""))
        outcome.values["DOWNLOADS"] = fetched["DOWNLOADS"]
        if self.fetch.end_date:
            # The series may go on to a later fine map.
            end = os.path.join(self.folder, f"map_{fetched['COARSE_DATE']}.tif")
            last = max((path for path in outcome["LAYERS"] if path <= end), default=None)
            outcome.values.update(SERIES=self.folder, OUTPUT=last)
            feedback.info(f"All results of the series are in '{self.folder}'.")
        else:
            outcome.add("COARSE", fetched["COARSE"], fetched.titles["COARSE"])
        return outcome

    def _sources(self, outcome: Outcome) -> list[Source | None]:
        """The map, and the fine and the coarse image of its date."""
        paths = [outcome.values.get(name) for name in ("MAP", "MAP_IMAGE", "MAP_COARSE")]
        fetched, *images = (Source(path) if path else None for path in paths)
        return [self.fetch.before or fetched, *images]

    def _one_date(self, fetched: Outcome) -> MapJob:
        side, inputs = AFTER if fetched["MAP_IS_LATER"] else BEFORE, self.mapping.inputs
        inputs = replace(inputs, coarse=[Source(fetched["COARSE"])], before=None)
        inputs = inputs.with_known(side, KnownDate(*self._sources(fetched)))
        inputs.class_look = inputs.class_look or fetched["CLASS_LOOK"]
        return replace(self.mapping, inputs=inputs)

    def _series(self, fetched: Outcome) -> SeriesJob:
        fine_map, image, pair = self._sources(fetched)
        coarse, mapping = list(map(Source, fetched["COARSE_LAYERS"])), self.mapping
        if pair and pair.name.removesuffix("_filled") not in [source.name for source in coarse]:
            coarse.append(pair)
        return SeriesJob(
            coarse,
            list(filter(None, [fine_map])),
            self.folder,
            mapping.method,
            mapping.options,
            fine_images=list(filter(None, [image])),
            shared=replace(mapping.inputs, before=None),
            seed=mapping.seed,
            checkpoints=mapping.checkpoints,
            patches=mapping.patches,
            least_area=mapping.least_area,
            zones=mapping.zones,
            origin=mapping.origin,
            areas=mapping.areas,
        )
