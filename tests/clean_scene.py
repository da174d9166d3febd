"""A small, clean scene, of which the tests of awkward input make variants."""

import numpy as np
from support import ORIGIN, fractions_of, patches

CODES = np.array([3, 15, 33], np.uint8)
BEFORE, NOW, AFTER = (CODES[labels] for labels in patches(0, (60, 80), 3, dates=3))
FRACTIONS = fractions_of(NOW, 5, CODES)
SPECTRA = np.array([[300, 500, 300, 3200], [800, 1100, 1500, 2400], [600, 600, 400, 200]])
IMAGE = np.einsum("kyx,kb->byx", FRACTIONS, SPECTRA).round().astype(np.int16)
X, Y = ORIGIN


def same(one, other):
    return one.shape == other.shape and np.array_equal(one, other)
