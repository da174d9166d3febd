"""STARFM, ESTARFM and FSDAF pixel by pixel, as the manual states them. Nothing is shared.

Images are (bands, rows, cols) in reflectance × 10000, and the coarse ones lie on the fine grid.
"""

import math

import numpy as np
from scipy import stats


def window(shape, y, x, side):
    """The rows, columns and distances of a pixel's window, in row order."""
    rows, cols = np.indices((side, side)).reshape(2, -1) - side // 2
    inside = (y + rows >= 0) & (y + rows < shape[0]) & (x + cols >= 0) & (x + cols < shape[1])
    return y + rows[inside], x + cols[inside], np.hypot(rows, cols)[inside]


def starfm(fines, coarses, wanted, side, slices, uncertainty):
    slack = math.floor(math.hypot(uncertainty, uncertainty))
    found = np.zeros(wanted.shape)
    for band, y, x in np.ndindex(wanted.shape):
        pairs = [(fine[band], coarse[band]) for fine, coarse in zip(fines, coarses)]
        least_spectral = min(abs(c[y, x] - f[y, x]) for f, c in pairs)
        least_temporal = min(abs(wanted[band, y, x] - c[y, x]) for _, c in pairs)
        total = weights = 0
        for f, c in pairs:
            threshold = math.floor(2 * math.floor(f.std()) / slices + 0.5)
            for j, i, distance in zip(*window(f.shape, y, x, side)):
                s, t = abs(c[j, i] - f[j, i]), abs(wanted[band, j, i] - c[j, i])
                if abs(f[j, i] - f[y, x]) < threshold and (
                    s <= least_spectral + slack or t <= least_temporal + slack
                ):
                    q = (s + 1) * (t + 1) if len(pairs) == 2 else s + 1
                    flat = q < math.floor(math.hypot(slack, slack))
                    weight = 1 if flat else 1 / (q * (1 + distance / (side / 2)))
                    total += weight * (f[j, i] + wanted[band, j, i] - c[j, i])
                    weights += weight
        found[band, y, x] = total / weights
    return found


def estarfm(fines, coarses, wanted, side, classes):
    """Also returns how often each branch was taken."""
    found, taken = np.zeros(wanted.shape), dict.fromkeys(("few", "slope", "one", "outside"), 0)
    f, c = np.array(fines, float), np.array(coarses, float)
    thresholds = 2 * f.std(axis=(2, 3)) / classes
    agreement = np.zeros(wanted.shape[1:])
    for y, x in np.ndindex(agreement.shape):
        own, theirs = f[..., y, x].ravel(), c[..., y, x].ravel()
        ratio = 1 - np.abs((own - theirs) / (own + theirs)).mean()
        agreement[y, x] = np.corrcoef(own, theirs)[0, 1] if len(wanted) > 1 else ratio
    for y, x in np.ndindex(agreement.shape):
        j, i, distance = window(agreement.shape, y, x, side)
        change = (wanted[:, j, i] - c[..., j, i]).mean(axis=2)
        t = 1 / (np.abs(change) + 1e-10)
        t /= t.sum(axis=0)
        similar = (np.abs(f[..., j, i] - f[..., y, x, None]) < thresholds[..., None]).all(
            axis=(0, 1)
        )
        if similar.sum() <= 5:
            found[:, y, x] = (t * (f[..., y, x] + change)).sum(axis=0)
            taken["few"] += 1
            continue
        j, i = j[similar], i[similar]
        w = 1 / ((1 - agreement[j, i]) * (1 + distance[similar] / (side // 2)) + 1e-7)
        w /= w.sum()
        for band in range(len(wanted)):
            xs, ys, slope = c[:, band, j, i], f[:, band, j, i], 1
            if abs(xs[0].mean() - xs[1].mean()) >= 200:
                line = stats.linregress(xs.ravel(), ys.ravel())
                slope = line.slope if line.pvalue <= 0.05 and 0 < line.slope <= 5 else 1
            taken["one" if slope == 1 else "slope"] += 1
            value = t[:, band] @ (f[:, band, y, x] + slope * (wanted[band, j, i] - xs) @ w)
            taken["outside"] += not 0 < value < 10_000
            found[band, y, x] = value if 0 < value < 10_000 else t[:, band] @ ys @ w
    return found, taken


def fsdaf_change(fine, coarse, wanted, labels, spatial, scale, side):
    """Each pixel's change, given the `spatial` guess. Every cell counts among the purest."""
    classes, cells = labels.max() + 1, list(np.ndindex(*np.array(labels.shape) // scale))
    areas = [np.s_[y * scale : (y + 1) * scale, x * scale : (x + 1) * scale] for y, x in cells]
    shares = np.array([[(labels[at] == c).mean() for c in range(classes)] for at in areas])
    even, found = np.zeros(labels.shape), np.zeros(fine.shape)
    for y, x in np.ndindex(labels.shape):
        even[y, x] = (labels[window(labels.shape, y, x, side)[:2]] == labels[y, x]).mean()
    for band, values in enumerate(fine):
        change, rows = np.array([(wanted - coarse)[band][at].mean() for at in areas]), []
        for present in (np.flatnonzero(column > 0.01) for column in shares.T):
            ranked = sorted(change[present])
            low, high = ranked[int(0.1 * len(ranked))], ranked[int(0.9 * len(ranked))]
            rows += [cell for cell in present if low <= change[cell] <= high]
        of_class = np.linalg.pinv(shares[rows]) @ change[rows]
        temporal = values + of_class[labels]
        limits = [f([f(temporal), f(wanted[band])]) for f in (np.min, np.max)]
        for at, residual in zip(areas, change - shares @ of_class):
            excess = np.maximum((spatial[band] - temporal)[at] * (1 if residual > 0 else -1), 0)
            v = excess * even[at] + abs(residual) * (1 - even[at]) + 1e-6
            v = np.where(v / v.mean() > 10, 1, v / v.mean())
            predicted = temporal[at] + v / v.mean() * residual
            found[band][at] = predicted.clip(*np.clip(limits, 0, 10_000)) - values[at]
    return found


def fsdaf_average(fine, change, side, classes, most):
    found, thresholds = np.zeros(fine.shape), 2 * fine.std(axis=(1, 2)) / classes
    for y, x in np.ndindex(fine.shape[1:]):
        j, i, distance = window(fine.shape[1:], y, x, side)
        gaps, far = np.abs(fine[:, j, i].T - fine[:, y, x]), distance / (side // 2)
        unlike = (gaps / fine[:, y, x]).sum(axis=1)
        ranked = np.argsort((unlike + 1e-5) * (10 + far), kind="stable")
        best = [n for n in ranked if (gaps[n] < thresholds).all()][:most]
        w = 1 / ((1 + far[best]) * (1 + unlike[best]))
        found[:, y, x] = fine[:, y, x] + change[:, j[best], i[best]] @ w / w.sum()
    return found
