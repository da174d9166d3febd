"""Fine and coarse images from a land-cover map and class spectra."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..cells import Array, Window
from ..errors import InputError, listed
from ..raster.aligning.nesting import require_scale, require_size
from ..raster.reading.classmap import ClassMap, joint_legend
from ..raster.source import Source
from ..raster.tables.endmember_table import read_library
from ..raster.writing.outputs import RASTERS
from ..raster.writing.writers import RasterWriter
from ..spectra.sensor import Sensor
from ..spectra.simulation import Simulation, event_patch, invented_spectra
from .plumbing.job import Context, Job, Outcome, in_pieces

_DARKENED = 0.3


@dataclass
class SimulateJob(Job):
    """See `Simulation` and `Sensor` for the units. Without a table, spectra are invented."""

    source: Source
    scale: int
    output: str
    fine_output: str | None = None
    endmembers: str = ""
    noise: float = 0.0
    coarse_noise: float = 0.0
    variation: float = 0.0
    blur: float = 0.0
    down: float = 0.0
    right: float = 0.0
    seed: int = 0
    ignore: list[int] = field(default_factory=list)
    fields: float = 0.0
    season: float = 0.0
    event: float = 0.0  # the share of the scene that a burn or a flood darkens

    def work(self, context: Context) -> Outcome:
        outputs, feedback, scale = context.outputs, context.feedback, self.scale
        require_scale(scale, "Give another scale.")
        outputs.reserve(RASTERS, self.output, self.fine_output)
        fine_map = ClassMap(self.source, self.ignore, feedback)
        require_size(shown := fine_map.grid.north_up())
        cells, legend = shown.coarser(scale), joint_legend([fine_map], shown)
        if self.endmembers:
            library = read_library(self.endmembers, legend.entries, None, context.feedback)
            spectra = library.means(legend)
            lacking = np.array(legend.codes)[np.isnan(spectra[:, 0])]
            if lacking.size:
                raise InputError(
                    f"'{library.name}' has no spectrum for the classes {listed(lacking)} of "
                    f"'{fine_map.name}'. Add a row for each, or list it among the codes to ignore."
                )
        else:
            spectra = invented_spectra(legend.codes)
            feedback.info(
                "Without an endmember table, each class gets an invented spectrum of 7 bands."
            )
        sensor = Sensor(self.blur, self.down / scale, self.right / scale)
        simulation = Simulation(
            spectra,
            scale,
            sensor,
            self.noise,
            self.coarse_noise,
            self.variation,
            self.seed,
            self.fields,
            self.season,
        )
        labels, names = fine_map.labels_on(cells.finer(scale), legend), [""] * spectra.shape[1]
        coarse = RasterWriter(outputs, self.output, cells, band_names=names)
        fine = (
            RasterWriter(outputs, self.fine_output, shown, band_names=names)
            if self.fine_output
            else None
        )

        def read(window: Window) -> tuple[Window, Window, Array]:
            around = window.grown(sensor.reach()).clipped(cells.window)
            return window, around, labels(around.scaled(scale))

        def compute(piece: tuple[Window, Window, Array]) -> list[Array]:
            window, around, values = piece
            pixels = around.scaled(scale)
            image = simulation.fine_image(values, pixels[:2])
            if self.event:
                image[event_patch(pixels, shown.window.shape, self.event)] *= _DARKENED
            kept = window.scaled(scale).clipped(shown.window).relative_to(pixels)
            seen = simulation.coarse_image(image, pixels[:2])[window.relative_to(around).slices]
            return [seen, image[kept.slices]] if fine else [seen]

        # A row of fine tiles is held at once, so its height shrinks as the scene widens.
        side = min(
            (1_000_000 / len(names)) ** 0.5,
            30_000_000 / len(names) / shown.cols if fine else np.inf,
        )
        for parts in in_pieces(cells.window, int(side) // scale, read, compute, context):
            for writer, rows in zip(filter(None, (coarse, fine)), parts):
                writer.append(rows)
        date = fine_map.raster.date(feedback)
        settings = {
            name: getattr(self, name)
            for name in (
                "scale",
                "noise",
                "coarse_noise",
                "variation",
                "blur",
                "down",
                "right",
                "seed",
                "fields",
                "season",
                "event",
            )
        }
        outputs.record(
            method="simulate",
            parameters=settings,
            inputs=[self.source.uri, self.endmembers],
            date=date and str(date),
        )
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"Coarse image of {self.source.name}")
        outcome.add("FINE_OUTPUT", self.fine_output, f"Fine image of {self.source.name}")
        return outcome
