"""Writes the sample scene: three dates of an invented landscape, with its coarse data."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..cells import Array
from ..errors import InputError
from ..landscape import BANDS, LEGEND, SPECTRA, Landscape
from ..raster.alignment import require_scale
from ..raster.grid import Grid, spatial_reference
from ..raster.outputs import TIFF
from ..raster.reading import TAG
from ..raster.styles import colour_style
from ..raster.writing import FractionWriter, MapWriter, RasterWriter
from ..spectra.sensor import Sensor
from ..spectra.simulation import Simulation
from .base import Context, Job, Outcome
from .degrade import exact_fractions

# Each output's title and year.
LAYERS = {
    "BEFORE": ("Sample map", 2015),
    "REFERENCE": ("Sample truth", 2018),
    "AFTER": ("Sample map", 2021),
    "FRACTIONS": ("Sample fractions", 2018),
    "IMAGE": ("Sample coarse image", 2018),
    "BEFORE_IMAGE": ("Sample fine image", 2015),
    "AFTER_IMAGE": ("Sample fine image", 2021),
}
MOST_PIXELS = 2400


@dataclass
class SampleJob(Job):
    """`paths` holds the wanted outputs, by their names in LAYERS."""

    paths: dict[str, str] = field(default_factory=dict)
    size: int = 600
    scale: int = 10
    seed: int = 0

    def work(self, context: Context) -> Outcome:
        outputs, scale = context.outputs, self.scale
        require_scale(scale, "Give another scale.")
        size = self.size // scale * scale
        if not 4 * scale <= size <= MOST_PIXELS:
            raise InputError(
                f"At scale {scale}, the size must be from {4 * scale} to {MOST_PIXELS} pixels."
            )
        outputs.reserve(TIFF, *self.paths.values())
        outputs.record(
            method="sampledata", parameters={"size": size, "scale": scale, "seed": self.seed}
        )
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
            labels = landscape.at(0.25 + (year - 2015) / 12)
            writer: RasterWriter
            values: Array = labels
            if name == "FRACTIONS":
                writer = FractionWriter(outputs, path, fine.coarser(scale), LEGEND)
                values = exact_fractions(labels, scale, len(LEGEND))
            elif name.endswith("IMAGE"):
                sensor = Sensor(blur=0.35, down=-0.1, right=0.15)
                simulation = Simulation(
                    SPECTRA, scale, sensor, 0.006, 0.003, 0.06, self.seed * 10_000 + year
                )
                values = simulation.fine_image(labels)
                grid = fine.coarser(scale) if name == "IMAGE" else fine
                values = simulation.coarse_image(values) if name == "IMAGE" else values
                writer = RasterWriter(
                    outputs,
                    path,
                    grid,
                    band_names=BANDS,
                    style=colour_style((5, 4, 3), (0.4, 0.42, 0.25)),
                )
            else:
                writer = MapWriter(outputs, path, fine, LEGEND)
            writer.metadata[TAG + "DATE"] = str(year)
            writer.append(values)
            outcome.add(name, path, f"{title} {year}")
        return outcome
