"""How far each image of a series can be believed, judged from the images themselves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..cells import Array
from .regression import LEAST_CELLS, robust_fit, stacked

POOR = 0.5  # a date of less weight is called poor
_GOOD_DATES = 0.85  # the quantile that stands for a clear date
_NEARBY = 4  # dates on either side
_USELESS, _CLEAR = 0.3, 1.0  # shares of a clear date's clarity, at which the weight is 0 and 1
_TOO_LITTLE = 0.1  # if not even a clear date has this much, nothing tells the dates apart


def clarity(images: list[Array], known: list[Array]) -> float | None:
    """The share of an image's variance that the `known` layers explain; None for too few cells.

    Haze, shadow and snow lower it. The fit is robust, so that a flood in one place does not.
    """
    y, x = stacked(images, known)
    y, x = (values[:, np.ptp(values, axis=0) > 0] if len(y) else values for values in (y, x))
    if len(y) < LEAST_CELLS + 2 * x.shape[1] or not y.size:
        return None
    y, x = ((values - values.mean(axis=0)) / values.std(axis=0) for values in (y, x))
    x = np.column_stack([x, np.ones(len(x))])
    found, weights = robust_fit(x, y, 1e-3)
    spread = weights @ (y - weights @ y / weights.sum()) ** 2
    return float(np.mean(1 - weights @ (y - x @ found) ** 2 / spread))


def weights_of(clarities: Sequence[float | None]) -> list[float]:
    """Each date's weight from 0 to 1, given the clarities in order of date.

    A date that could not be judged counts in full. Clarity also falls as real change mounts up, so
    each date is compared with the clearest ones near it.
    """
    judged = [value for value in clarities if value is not None]
    usual = float(np.quantile(judged, _GOOD_DATES)) if judged else 0.0
    weights = []
    for position, value in enumerate(clarities):
        if value is None or usual < _TOO_LITTLE:
            weights.append(1.0)
            continue
        nearby = clarities[max(position - _NEARBY, 0) : position + _NEARBY + 1]
        clear = min(max(usual / 2, *filter(None, nearby), value), usual)
        # Rounded to tenths, so that adding a date to the series leaves most weights unchanged.
        weights.append(round(min(max((value / clear - _USELESS) / (_CLEAR - _USELESS), 0), 1), 1))
    return weights
