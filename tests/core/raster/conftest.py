"""Writes variants of the clean scene, and maps them."""

import numpy as np
import pytest
from clean_scene import BEFORE, CODES, FRACTIONS
from support import write


@pytest.fixture
def put(tmp_path):
    def put(name, values, pixel=None, **options):
        pixel = pixel or (150 if np.shape(values)[-1] < 40 else 30)
        return write(tmp_path / (name if "." in name else f"{name}.tif"), values, pixel, **options)

    return put


@pytest.fixture
def mapped(run, put):
    """The map from clean files, with any of them replaced."""

    def mapped(method="bicubic", **replaced):
        clean = {"INPUT": put("clean_c", FRACTIONS, names=CODES), "BEFORE": put("clean_m", BEFORE)}
        return run.pixels(method, **{**clean, **replaced})

    return mapped
