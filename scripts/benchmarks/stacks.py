"""The real stacks of maps, cut to the size of the papers' scenes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal

from .bench import read

SIDE = 480  # fine pixels; a multiple of each of the papers' scales
_STEP = 40


def cut(stack: Path, folder: Path) -> dict[str, str]:
    """The square with most change, as REFERENCE, BEFORE and, given three dates, AFTER.

    The reference is the middle date, or the last of two.
    """
    bands = read(stack)
    middle = len(bands) // 2
    changed = (bands[middle] != bands[middle - 1]) & (bands != 255).all(axis=0)
    rows, cols = (min(SIDE, size) for size in changed.shape)
    corners = [
        (top, left)
        for top in range(0, changed.shape[0] - rows + 1, _STEP)
        for left in range(0, changed.shape[1] - cols + 1, _STEP)
    ]
    top, left = max(corners, key=lambda at: np.sum(changed[at[0] :, at[1] :][:rows, :cols]))
    found = {}
    for role, band in (("BEFORE", middle), ("REFERENCE", middle + 1), ("AFTER", middle + 2)):
        if band <= len(bands):
            found[role] = str(folder / f"{stack.stem}_{role.lower()}.tif")
            gdal.Translate(found[role], str(stack), bandList=[band], srcWin=[left, top, cols, rows])
    return found
