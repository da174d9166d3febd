"""The sample scene: three dates of an invented landscape, with its coarse data."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field

import numpy as np

from ..cells import Array
from ..errors import InputError, listed
from ..legend import Entry, Legend
from ..raster.aligning.grid import Grid, spatial_reference
from ..raster.aligning.nesting import require_scale
from ..raster.reading.raster import TAG
from ..raster.writing.outputs import RASTERS
from ..raster.writing.styles import colour_style
from ..raster.writing.writers import FractionWriter, MapWriter, RasterWriter
from ..spectra.sensor import Sensor
from ..spectra.simulation import Simulation, event_patch
from .degrade import exact_fractions
from .plumbing.job import Context, Job, Outcome

FOREST, PASTURE, WATER, BUILT, CROPS, BURNED = range(6)
LEGEND = Legend(
    (
        Entry(1, "Forest", "#1f6b38"),
        Entry(2, "Pasture", "#c3d77c"),
        Entry(3, "Water", "#3b7fc4"),
        Entry(4, "Built-up", "#c8453b"),
        Entry(5, "Cropland", "#e3a93c"),
    )
)
WITH_BURN = Legend((*LEGEND.entries, Entry(6, "Burned", "#3d2b2b")))
BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
# Plausible surface reflectances, in the order of the legend.
SPECTRA = np.array(
    [
        [0.020, 0.042, 0.025, 0.300, 0.130, 0.050],
        [0.042, 0.085, 0.070, 0.350, 0.250, 0.110],
        [0.050, 0.060, 0.045, 0.030, 0.015, 0.010],
        [0.140, 0.160, 0.180, 0.220, 0.260, 0.240],
        [0.065, 0.105, 0.150, 0.240, 0.340, 0.215],
    ]
)
BURN_SPECTRUM = np.array([0.035, 0.042, 0.050, 0.090, 0.170, 0.200])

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


class Landscape:
    """Holds, for each pixel, when each thing happens to it. Time runs from 0 to 1."""

    def __init__(self, size: int, seed: int):
        from scipy.ndimage import gaussian_filter, zoom

        generator = np.random.default_rng(seed)

        def relief(width: float) -> Array:
            """A smooth random field of unit variance."""
            step = max(int(width // 3), 1)
            field = gaussian_filter(generator.normal(size=(size // step + 2,) * 2), width / step)
            return np.asarray(zoom(field / field.std(), step, order=min(step, 3))[:size, :size])

        def wiggle(along: Array, length: float, swing: float) -> Array:
            phases = generator.uniform(0, 2 * np.pi, 3)
            return swing * sum(
                np.sin(along / length * k + p) / k for k, p in zip((1, 2.3, 4.1), phases)
            )

        y, x = np.indices((size, size), dtype=float)
        bank = y - (0.66 * size + 0.22 * (x - size / 2) + wiggle(x, 55, 22))
        to_river = np.abs(bank) / np.hypot(*np.gradient(bank))
        lakes = (relief(11) > 1.7) & (to_river < 45)
        self.water = (to_river < 3.8 + 0.8 * relief(25)) | lakes

        # Lots are laid out along a main road and its side roads, as in a settlement scheme.
        angle = generator.uniform(-0.35, -0.15)
        along = x * np.cos(angle) + y * np.sin(angle) + 2.5 * relief(45)
        across = (
            (y - 0.36 * size) * np.cos(angle) - (x - size / 2) * np.sin(angle) + wiggle(x, 150, 9)
        )
        road, aside = np.divmod(along + 1000, 120)
        aside -= 60
        roads = road.astype(np.int64) * 2 + (across > 0)
        reached = np.abs(across) / size / generator.uniform(0.2, 0.42, roads.max() + 1)[roads] - 0.9
        self.built = np.where(np.abs(aside) < 0.8, reached, np.inf)
        self.built[np.abs(across) < 1.3] = -1
        town = np.hypot(along - np.median(along), 1.4 * across) / (0.06 * size) + 0.25 * relief(3)
        self.built = np.minimum(self.built, 2 * town - 1.3)

        lot, field = (np.abs(across) + 6 * np.sin(np.abs(across) / 11)) // 17, np.abs(aside) // 15
        key = ((roads * 2 + (aside > 0)) * 1000 + lot) * 10 + field
        parcel = np.unique(key, return_inverse=True)[1].reshape(size, size)
        draws = generator.random((4, parcel.max() + 1))[:, parcel]
        arrival = (np.bincount(parcel.ravel(), reached.ravel()) / np.bincount(parcel.ravel()))[
            parcel
        ]
        # A field is cleared from the road inwards, over a year or two.
        self.cleared = arrival + 0.33 * field + 1.1 * draws[0] - 0.35 + np.abs(aside) % 15 / 110
        self.cleared += 0.03 * relief(1.5)
        self.cleared[(to_river < 13 + 4 * relief(8)) | (relief(20) > 1.25)] = np.inf
        self.ploughed = np.where(draws[1] < 0.55, self.cleared + 0.15 + 1.1 * draws[2], np.inf)
        self.regrown = np.where(draws[1] > 0.92, self.cleared + 0.4 + draws[3], np.inf)

    def at(self, time: float) -> Array:
        """The labels at this time."""
        layers = [
            self.built <= time,
            self.water,
            self.regrown <= time,
            self.ploughed <= time,
            self.cleared <= time,
        ]
        layers[0] &= ~self.water | (self.built == -1)  # only the main road has bridges
        return np.select(layers, [BUILT, WATER, FOREST, CROPS, PASTURE], FOREST).astype(np.uint8)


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
