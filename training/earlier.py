"""What the images of the map's date tell, on the cells and on the pixels."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from .evidence import Mixture, as_seen, clusters, inverse, regress, whitener
from .grids import blur, enlarge, flat, shrink
from .scenes import Scenes


class Earlier(NamedTuple):
    cells: Tensor  # (scenes, classes, features, cells)
    traits: Tensor  # what the map leaves unexplained in the image of its date
    pixels: list[Tensor]


@torch.no_grad()
def earlier_evidence(scenes: Scenes, known: Tensor) -> Earlier:
    def median(raster: Tensor) -> Tensor:
        return flat(raster).median(2)[0][..., None, None]

    image, earlier, white = scenes.image, scenes.earlier, whitener(scenes.earlier)
    ratio = earlier.std((2, 3), keepdim=True) / (image.std((2, 3), keepdim=True) + 1e-6)
    shifted, matched = (image * by + median(earlier - image * by) for by in (1, ratio))
    old, ones = white(earlier), torch.ones_like(flat(known)[:, :1])
    seen, describe = flat(as_seen(known, old)), clusters(old)
    mixture, reading = Mixture.of(flat(old), seen, ones), regress(describe(old), seen, 1, 0.3)
    read = reading @ describe(old)
    cells = [*mixture.towards_classes(seen), 2 * (read - seen)]
    for new in (white(image), white(shifted), white(matched)):
        cells += mixture._replace(residual=flat(new - old)).towards_classes(seen)[1::2]
        cells.append((2 * (reading @ describe(new) - read)).asinh())
    cells.append(ratio.log().abs().mean(1).expand_as(seen).clamp(max=2))
    pixels, of_cells = _of_fine_image(scenes, seen.view_as(known), [image, matched])
    has_earlier, has_fine = scenes.has_earlier[:, None, None], scenes.has_fine[:, None, None]
    cells = [*(own * has_earlier for own in cells), *(flat(own) * has_fine for own in of_cells)]
    traits = (mixture.residual * has_earlier).view_as(image)
    return Earlier(torch.stack(cells, 2), traits, [own * has_fine[..., None] for own in pixels])


def _of_fine_image(
    scenes: Scenes, seen: Tensor, images: list[Tensor]
) -> tuple[list[Tensor], list[Tensor]]:
    """A classifier scores each pixel of the fine image, and each coarse change moves the scores."""
    fine, before, scale = scenes.fine, scenes.before, scenes.scale
    white = whitener(fine[..., ::4, ::4])
    axes = _logistic(flat(white(fine[..., ::4, ::4])), flat(before[..., ::4, ::4]))
    score, axes = (axes[..., :-1] @ flat(white(fine)) + axes[..., -1:]), axes[..., :-1]
    score = score.view_as(before)
    lead, was = _margin(score), score.softmax(1)
    pixels = [lead, was, 2 * (lead - blur(lead, 0.6 * scale))]
    # What pixels of one class and score share of a change goes to them, and the rest is spread.
    kinds = flat(torch.cat([before, 0.3 * lead], 1))
    kinds_seen = torch.cat([seen, blur(shrink(0.3 * lead, scale), 0.5)], 1)
    for image in images:
        change = (axes @ flat(white(image) - white(scenes.earlier))).view_as(seen)
        design, target = (flat(own - blur(own, 3)) for own in (kinds_seen, change))
        shared = regress(design, target, 1, 1)
        rest = change - (shared @ flat(kinds_seen)).view_as(seen)
        moved = score + (shared @ kinds).view_as(score) + enlarge(rest, scale)
        pixels += [_margin(moved), 2 * (moved.softmax(1) - was)]
    misread = 4 * (before - was).abs()
    return pixels, [shrink(own, scale) for own in (was, pixels[4], pixels[6], misread)]


def _logistic(pixels: Tensor, labels: Tensor) -> Tensor:
    """(scenes, classes, bands + 1): five damped Newton steps from the linear discriminant."""
    counts, size = labels.sum(2, keepdim=True) + 1, pixels.shape[2]
    means = labels @ pixels.mT / counts
    within = pixels - means.mT @ labels
    axes = means @ inverse(within @ within.mT / size, 0.1)
    axes = torch.cat([axes, (counts / size).log() - 0.5 * (axes * means).sum(2, keepdim=True)], 2)
    pixels = torch.cat([pixels, torch.ones_like(pixels[:, :1])], 1)
    for _ in range(5):
        chances = (axes @ pixels).softmax(1)
        weighted = (chances * (1 - chances) + 0.002)[:, :, None] * pixels[:, None]
        curvature = (weighted.flatten(1, 2) @ pixels.mT).unflatten(1, (labels.shape[1], -1))
        slope = (labels - chances) @ pixels.mT - 0.2 * axes
        step = (inverse(curvature, 2) @ slope[..., None])[..., 0]
        axes = axes + 0.5 * step / (step.norm(dim=(1, 2), keepdim=True) / 8).clamp(min=1)
    return axes


def _margin(scores: Tensor) -> Tensor:
    """By how much each class leads the best other."""
    best = scores.amax(1, keepdim=True)
    second = scores.masked_fill(scores >= best, -1e4).amax(1, keepdim=True)
    return 0.5 * (scores - torch.where(scores >= best, second, best)).asinh()
