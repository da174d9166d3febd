"""Writes the sample scene: three dates of an invented landscape, with its coarse data."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field

import numpy as np

from ...cells import Array
from ...errors import InputError, listed
from ...raster.aligning.grid import Grid, spatial_reference
from ...raster.aligning.nesting import require_scale
from ...raster.reading.raster import TAG
from ...raster.writing.outputs import RASTERS
from ...raster.writing.styles import colour_style
from ...raster.writing.writers import FractionWriter, MapWriter, RasterWriter
from ...spectra.sensor import Sensor
from ...spectra.simulation import Simulation, event_patch
from ..degrade import exact_fractions
from ..plumbing.job import Context, Job, Outcome
from .landscape import BANDS, BURN_SPECTRUM, BURNED, LEGEND, SPECTRA, WATER, WITH_BURN, Landscape

# Each output's title and year.
LAYERS = {
    "BEFORE": ("Sample map", 2015),
    "REFERENCE": ("Sample truth", 2018),
    "AFTER": ("Sample map", 2021),
    "FRACTIONS": ("Sample fractions", 2018),
    "IMAGE": ("Sample coarse image", 2018),
    "BEFORE_IMAGE": ("Sample fine image", 2015),
    "AFTER_IMAGE": ("Sample fine image", 2021),
    "BEFORE_COARSE": ("Sample coarse image", 2015),
    "AFTER_COARSE": ("Sample coarse image", 2021),
}
EVENTS = ("none", "flood", "burn")
_EVENT_SHARE = 0.08
MOST_PIXELS = 2400


@dataclass
class SampleJob(Job):
    """`paths` holds the wanted outputs, by their names in LAYERS."""

    paths: dict[str, str] = field(default_factory=dict)
    size: int = 600
    scale: int = 10
    seed: int = 0
    fields: float = 0.0  # as in `Simulation`
    season: float = 0.0  # of 2018, against that of the maps
    event: str = "none"  # in 2018 alone

    def work(self, context: Context) -> Outcome:
        outputs, scale = context.outputs, self.scale
        require_scale(scale, "Give another scale.")
        size = self.size // scale * scale
        if not 4 * scale <= size <= MOST_PIXELS:
            raise InputError(
                f"At scale {scale}, the size must be from {4 * scale} to {MOST_PIXELS} pixels."
            )
        if self.event not in EVENTS:
            raise InputError(f"The event is '{self.event}'. Choose from {listed(EVENTS)}.")
        outputs.reserve(RASTERS, *self.paths.values())
        settings = {**asdict(self), "size": size}
        del settings["paths"]
        outputs.record(method="sampledata", parameters=settings)
        fine = Grid(
            (500_010.0, 30.0, 0.0, 8_900_010.0, 0.0, -30.0),
            size,
            size,
            spatial_reference("EPSG:32721").ExportToWkt(),
        )
        landscape, outcome = Landscape(size, self.seed), Outcome()
        for done, (name, path) in enumerate(self.paths.items()):
            context.feedback.check()
            context.feedback.progress(done / len(self.paths))
            title, year = LAYERS[name]
            labels, legend = landscape.at(0.25 + (year - 2015) / 12), LEGEND
            if year == 2018 and self.event != "none":
                patch = event_patch(fine.window, labels.shape, _EVENT_SHARE)
                if self.event == "flood":
                    labels[patch] = WATER
                else:
                    labels[patch & (labels != WATER)], legend = BURNED, WITH_BURN
            writer: RasterWriter
            values: Array = labels
            if name == "FRACTIONS":
                writer = FractionWriter(outputs, path, fine.coarser(scale), legend)
                values = exact_fractions(labels, scale, len(legend))
            elif name.endswith(("IMAGE", "COARSE")):
                simulation = self._simulation(year, len(legend))
                values, grid = simulation.fine_image(labels), fine
                if not name.endswith("_IMAGE"):
                    values, grid = simulation.coarse_image(values), fine.coarser(scale)
                writer = RasterWriter(
                    outputs,
                    path,
                    grid,
                    band_names=BANDS,
                    style=colour_style((5, 4, 3), (0.4, 0.42, 0.25)),
                )
            else:
                writer = MapWriter(outputs, path, fine, legend)
            writer.metadata[TAG + "DATE"] = str(year)
            writer.append(values)
            outcome.add(name, path, f"{title} {year}")
        return outcome

    def _simulation(self, year: int, classes: int) -> Simulation:
        return Simulation(
            np.vstack([SPECTRA, BURN_SPECTRUM])[:classes],
            self.scale,
            Sensor(blur=0.35, down=-0.1, right=0.15),
            noise=0.006,
            coarse_noise=0.003,
            variation=0.06,
            seed=self.seed * 10_000 + year,
            fields=self.fields,
            season=self.season * (year == 2018),
        )
