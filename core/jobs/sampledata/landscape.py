"""An invented, seeded landscape for trying the methods: forest that is cleared along roads."""

from __future__ import annotations

import numpy as np

from ...cells import Array
from ...legend import Entry, Legend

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
