"""Finds the bands in which an undeclared zero is a gap, as in the stripes of Landsat 7."""

from __future__ import annotations

import numpy as np

from ...cells import Array, Window
from ..aligning.resampling import Reader

_SIDE, _PIECES = 192, 7
_FEWEST_ZEROS, _FEWEST_VALUES = 12, 30
_ABRUPT = 0.75  # of the band's usual value, at the rim of its zeros


def zero_gaps(read: Reader, area: Window) -> Array:
    """For each band. A true zero, of dark water or no cover, lies among other low values."""
    from scipy.ndimage import binary_dilation

    windows = area.tiles(_SIDE)
    pieces = [read(w) for w in windows[len(windows) // 14 :: len(windows) // _PIECES + 1]]
    zeros = [piece == 0 for piece in pieces]
    if pieces[0].shape[2] > 1:  # a pixel that is zero in every band is a gap anyway
        zeros = [zero & ~zero.all(axis=2, keepdims=True) for zero in zeros]
    found = np.zeros(pieces[0].shape[2], bool)
    for band in np.flatnonzero(sum(zero.sum(axis=(0, 1)) for zero in zeros) >= _FEWEST_ZEROS):
        every, rim = [], []
        for piece, zero in zip(pieces, zeros):
            values = piece[..., band]
            is_data = np.isfinite(values) & (values != 0)
            every.append(values[is_data])
            rim.append(values[is_data & binary_dilation(zero[..., band])])
        data, beside = np.concatenate(every), np.abs(np.concatenate(rim))
        if len(beside) and len(np.unique(data)) > _FEWEST_VALUES:
            usual = np.median(np.abs(data))
            is_spike = (
                sum(z[..., band].sum() for z in zeros) > 5 * (np.abs(data) < usual / 100).sum()
            )
            is_share = (data == data.max()).mean() > 0.01  # it has pure pixels at both ends
            found[band] = np.median(beside) > _ABRUPT * usual and is_spike and not is_share
    return found
