"""Slow, literal versions of the papers' energies. They share no code with the engine."""

import numpy as np
from scipy.interpolate import CubicSpline


def cells(tile):
    for row, col in np.ndindex(tile.coarse.shape[:2]):
        yield (
            (row, col),
            np.s_[
                row * tile.scale : (row + 1) * tile.scale, col * tile.scale : (col + 1) * tile.scale
            ],
        )


def shares(labels, classes):
    return np.array([(labels == c).mean() for c in range(classes)])


def agreement(labels, window, closeness):
    """Σ over pixels and their neighbours of weight × δ, with weights that sum to one."""
    reach = window // 2
    steps = [(y, x) for y in range(-reach, reach + 1) for x in range(-reach, reach + 1) if y or x]
    weights = np.array([closeness(np.hypot(*step)) for step in steps])
    padded, (rows, cols) = np.pad(labels.astype(int), reach, constant_values=-1), labels.shape
    same = [
        (padded[reach + y : reach + y + rows, reach + x : reach + x + cols] == labels).sum()
        for y, x in steps
    ]
    return weights @ same / weights.sum()


def interpolated(tile):
    """(classes, rows, cols): a natural spline through 5 × 5 cells, mirrored at the edge."""
    padded = np.pad(tile.estimate, ((2, 2), (2, 2), (0, 0)), "symmetric")
    at, result = (
        (np.arange(tile.scale) + 0.5) / tile.scale + 1.5,
        np.zeros((*tile.nearer.shape, tile.classes)),
    )
    for (row, col), block in cells(tile):
        rows = CubicSpline(
            range(5), padded[row : row + 5, col : col + 5], axis=0, bc_type="natural"
        )(at)
        result[block] = CubicSpline(range(5), rows, axis=1, bc_type="natural")(at)
    return np.moveaxis(result, -1, 0)


def picked(scores, labels):
    return np.take_along_axis(scores, labels[None].astype(int), 0).sum()


def local_factors(tile, is_global):
    """(classes, rows, cols): D_G × D_L of LSTSRM's Eqs. 7-12."""
    result = np.zeros((tile.classes, *tile.nearer.shape))
    for cell, block in cells(tile):
        for c in range(tile.classes):
            f, earlier = tile.estimate[cell][c], tile.before[block] == c
            later = tile.after[block] == c if tile.after is not None else np.zeros_like(earlier)
            both, only_earlier, only_later = earlier & later, earlier & ~later, later & ~earlier
            if is_global or f >= (earlier | later).mean():
                value = earlier | later
            elif tile.after is None:
                value = earlier * f / earlier.mean()
            elif f > both.mean():
                share = (f - both.mean()) / (only_earlier.mean() + only_later.mean())
                value = both + share * (
                    (1 - tile.elapsed) * only_earlier + tile.elapsed * only_later
                )
            else:
                value = both * f / max(both.mean(), 1e-12)
            result[c][block] = value
    return result


def lstsrm(tile, alpha1, alpha2, beta, is_global=False):
    scores = alpha2 * interpolated(tile) + beta * local_factors(tile, is_global)

    def energy(labels):
        misfit = sum(
            np.linalg.norm(tile.estimate[cell] - shares(labels[block], tile.classes))
            for cell, block in cells(tile)
        )
        return (
            tile.scale**2 * misfit
            - alpha1 * agreement(labels, 3, lambda d: 1)
            - picked(scores, labels)
        )

    return energy


def unit(tile, power):
    """Half the mean of Σ|difference|^power between two endmembers."""
    spectra = tile.endmembers
    return (
        np.mean(
            [(np.abs(a - b) ** power).sum() for i, a in enumerate(spectra) for b in spectra[:i]]
        )
        / 2
    )


def stimfm(tile, spatial, temporal, window, power=2):
    """With power 1, the three terms that SCPSM shares with it."""
    scores = np.zeros((tile.classes, *tile.nearer.shape))
    for cell, block in cells(tile):
        for fine_map in (tile.before, tile.after):
            if fine_map is not None:
                weight = np.exp(
                    -((tile.estimate[cell] - shares(fine_map[block], tile.classes)) ** 2).sum()
                )
                for c in range(tile.classes):
                    scores[c][block] += temporal * weight * (fine_map[block] == c)

    def energy(labels):
        residuals = [
            tile.image[cell] - shares(labels[block], tile.classes) @ tile.endmembers
            for cell, block in cells(tile)
        ]
        spectral = tile.scale**2 * (np.abs(residuals) ** power).sum() / unit(tile, power)
        return (
            spectral - spatial * agreement(labels, window, lambda d: 1 / d) - picked(scores, labels)
        )

    return energy


def same_class_links(images, floors, window, count):
    """(pixel, partner, weight) by SCPSM's Eqs. 5-9."""
    reach, found = window // 2, []
    pixels = list(np.ndindex(images[0].shape[:2]))
    for pixel in pixels:
        near = [
            q
            for q in pixels
            if q != pixel and max(abs(q[0] - pixel[0]), abs(q[1] - pixel[1])) <= reach
        ]
        chosen = set(near)
        for image, floor in zip(images, floors):
            differences = [
                (np.abs(image[pixel] - image[q]) / np.maximum(image[pixel], floor)).sum()
                for q in near
            ]
            chosen &= {near[index] for index in np.argsort(differences)[:count]}
        closeness = {
            q: 1 / (1 + np.hypot(q[0] - pixel[0], q[1] - pixel[1]) / (window / 2)) for q in chosen
        }
        found += [(pixel, q, value / sum(closeness.values())) for q, value in closeness.items()]
    return found


def scpsm(tile, spatial, ancillary, temporal, window, links):
    shared = stimfm(tile, spatial, temporal, window, power=1)
    return lambda labels: shared(labels) - ancillary * sum(
        w for p, q, w in links if labels[p] == labels[q]
    )


def transfer_matrix(former, latter):
    """Eqs. 12-14 of the FCM paper."""
    matrix, growing = np.eye(len(former)), latter > former
    for k in np.flatnonzero(latter < former):
        matrix[k] = (
            growing
            * (latter - former)
            / (latter - former)[growing].sum()
            * (former[k] - latter[k])
            / former[k]
        )
        matrix[k, k] = latter[k] / former[k]
    return matrix


def fcm(tile, alpha, beta, m, window):
    scores = np.zeros((tile.classes, *tile.nearer.shape))
    for cell, block in cells(tile) if beta else ():
        matrix = transfer_matrix(shares(tile.before[block], tile.classes), tile.estimate[cell])
        scores[(slice(None), *block)] = beta * np.moveaxis(matrix[tile.before[block]], -1, 0)

    def energy(labels):
        spectral = sum(
            shares(labels[block], tile.classes) ** m
            @ ((tile.image[cell] - tile.endmembers) ** 2).sum(axis=1)
            for cell, block in cells(tile)
        )
        spatial = agreement(labels, window, lambda d: np.exp(-3 * d / window))
        return tile.scale**2 * spectral / unit(tile, 2) - alpha * spatial - picked(scores, labels)

    return energy


def srsrm(tile, spatial, window, power, fit_weight):
    def energy(labels):
        misfit = sum(
            (np.abs(tile.estimate[cell] - shares(labels[block], tile.classes)) ** power).sum()
            for cell, block in cells(tile)
        )
        return fit_weight * tile.scale**2 * misfit - spatial * agreement(
            labels, window, lambda d: 1 / d
        )

    return energy


def swapping(tile, window, temporal=0.0, coarse=0.0):
    scores = coarse * interpolated(tile)
    if temporal:
        scores += temporal * (tile.before == np.arange(tile.classes)[:, None, None])
    return lambda labels: -agreement(labels, window, lambda d: np.exp(-d / (window // 2))) - picked(
        scores, labels
    )
