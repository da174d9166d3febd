"""Haze, which brightens a region smoothly and leaves its texture as it was. Change does not."""

from __future__ import annotations

import numpy as np

from ...cells import Array
from .network.evidence import per_row
from .network.inputs import Statistics
from .network.layers import blur

_NEARBY = 2.0  # cells
_ALTERED = 0.15  # the share of the texture's variance from which the ground itself has changed


def haze_between(image: Array, earlier: Array, statistics: Statistics) -> Array:
    """What `image` has over its clearest region, wherever its texture is that of `earlier`."""
    is_seen = np.float32(np.isfinite(image[0] + earlier[0]))

    def smooth(values: Array, weights: Array = is_seen) -> Array:
        return blur(np.nan_to_num(values) * weights, _NEARBY) / (blur(weights, _NEARBY) + 1e-6)

    now, then = (np.nan_to_num(own - smooth(own)) * is_seen for own in (image, earlier))
    units = statistics(lambda *both: np.std(both, axis=2) + 1e-20, now, then)
    to_now, to_then = (per_row(own, image) for own in units)
    now, then, moved = now / to_now, then / to_then, image / to_now - earlier / to_then
    altered, texture = (smooth((own**2).mean(axis=0)) for own in (now - then, then))
    kept = is_seen * (1 - altered / (_ALTERED * texture + 1e-6)).clip(min=0)
    support = smooth(kept)

    def clearest(levels: Array, support: Array) -> Array:
        """The least difference between the dates that any region has."""
        regions = levels[:, support >= np.median(support)]
        return np.float32(np.clip(0, *np.quantile(regions, (0.05, 0.95), axis=1)))

    levels = smooth(moved, kept)
    haze = levels - per_row(statistics(clearest, levels, support), levels)
    return to_now * haze * support / (support + 0.05)
