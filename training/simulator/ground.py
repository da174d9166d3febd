"""How the ground looks on each date, and how a map maker labels it."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from ..grids import best, blur, one_hot, paint, standard
from .chance import chance, log_uniform, uniform
from .fields import Textures
from .landscapes import BED, KINDS, WATER


class Ground:
    """Merges (n, dates, rows, cols) of kinds into classes, whose spectra lie about 1 apart."""

    def __init__(self, kinds: Tensor, is_basin: Tensor, classes: int, bands: int):
        n = len(kinds)
        self.n, self.classes, self.bands, self.is_basin = n, classes, bands, is_basin
        self.alive = chance(0.93, n, 1, 1, 1)  # elsewhere no label changes, whatever the look
        self.kinds = torch.where(self.alive > 0, kinds, kinds[:, :1])
        old, new = (one_hot(self.kinds[:, t, ::3, ::3], KINDS).mean((2, 3)) for t in (0, 1))
        weight = (old + 4 * (new - old).abs()) * (old > 0) * log_uniform(0.3, 3, n, KINDS)
        basin, kind = is_basin[..., 0, 0], torch.arange(KINDS)
        weight = weight * (1 - basin * (kind == BED)) + 99 * basin * (kind == WATER)
        rank = weight.argsort(descending=True).argsort()
        merged = (classes * torch.rand(n, KINDS) ** uniform(1, 3, n, 1)).long()
        merged = merged.maximum(basin.long())  # water is then the first class, and alone in it
        self.class_of = torch.where(rank < classes, rank, merged)

        # Spectra differ mostly along few directions.
        basis = torch.randn(n, bands, bands)
        basis = basis * uniform(0.25, 1, n, 1, 1) ** torch.arange(bands)[:, None]
        self.basis = basis / basis.square().sum((1, 2), keepdim=True).sqrt()
        mean = self.spectra(classes)
        mean = mean - mean.mean(1, keepdim=True)
        variance = mean.square().sum(2).mean(1)[:, None, None]
        mean = mean / (variance * 2 * classes / (classes - 1)).sqrt()
        self.same = chance(0.5, n, 1, 1)  # the classes are spectrally stable
        season = log_uniform(0.1, 1, n, 1, 1).lerp(log_uniform(0.01, 0.15, n, 1, 1), self.same)
        # One rule on the spectra labels every date, whatever the season does to them.
        self.by_rule = (
            self.same * chance(0.4, n, 1, 1) * self.alive[..., 0] * (1 - basin[..., None])
        )
        # Beside the contrast of water and land, all else varies little.
        self.calm = 1 - basin[..., None] * uniform(0.45, 0.85, n, 1, 1)
        self.season = season = (
            season.lerp(log_uniform(0.04, 0.9, n, 1, 1), self.by_rule) * self.calm
        )
        moved = season * (self.spectra(classes) + self.by_rule * self.spectra(1))
        self.means = mean, (mean + moved) / (1 + season**2).sqrt()
        own, spread = self.spectra(KINDS), log_uniform(0.03, 1, n, 1, 1)
        bed = (basin * (kind == BED))[..., None] * log_uniform(0.08, 0.6, n, 1, 1)
        spread = torch.where(bed > 0, bed, spread * self.calm**1.5)
        self.offsets = own * spread, own * spread + season * self.spectra(KINDS) * spread.sqrt()
        # The spectrum of no light at all, which lies near that of water.
        water = (mean[:, 0] + self.offsets[0][:, WATER])[..., None, None]
        dark = (
            water * uniform(1, 1.3, n, 1, 1, 1) + log_uniform(0.06, 0.35, n, 1, 1, 1) * self.tint()
        )
        self.black = torch.lerp(-1.5 * self.tint(), dark, is_basin)

    def spectra(self, count: int) -> Tensor:
        return torch.randn(self.n, count, self.bands) @ self.basis

    def tint(self) -> Tensor:
        """One spectrum for each scene, in a shape that broadcasts to its image."""
        return self.spectra(1).mT[..., None]

    def of_kinds(self, of_classes: Tensor) -> Tensor:
        return of_classes[torch.arange(self.n)[:, None], self.class_of]

    def maps_and_images(self, textures: Textures) -> tuple[list[Tensor], list[Tensor]]:
        """A map for each date, and a fine image for the first two."""
        n, dates, size, _ = self.kinds.shape
        one, classes, same = (n, 1, 1, 1), self.classes, self.same[..., None]
        # Ground leans towards other classes. A classifier follows that; an interpreter does not.
        follows = chance(0.3 + 0.3 * same, *one) * self.alive * (1 - self.is_basin)
        towards = log_uniform(0.02, 0.45, *one).lerp(log_uniform(0.08, 1.3, *one), follows)
        towards = towards * self.calm[..., None]
        leanings = textures.through_time(size, classes, 1 - log_uniform(0.01, 0.8, *one), dates)
        # The whole scene drifts to some classes. Where they keep their look, the labels go along.
        drift = torch.randn(n, classes, 1, 1) * chance(0.6, *one) * uniform(0, 0.8, *one)
        drift = drift * (towards + 0.2) * (1 - same * (1 - follows)) * (1 - self.is_basin)
        counted, soft = same.maximum(chance(0.2, *one)), log_uniform(0.3, 1.5, *one)
        mislabelling = chance(0.25, *one) * log_uniform(0.1, 0.4, *one) * self.alive
        errors = textures.through_time(size, classes, uniform(0.3, 0.97, *one), dates)
        clutter, maps, images = _Clutter(self, textures, follows), [], []
        for t in range(dates):
            kinds = one_hot(self.kinds[:, t], KINDS)
            plain = paint(kinds, one_hot(self.class_of[..., None], classes)[..., 0].mT)
            land = 1 - self.is_basin * kinds[:, WATER:]  # open water is level, and much alike
            member = blur(plain, soft) + towards * leanings[t] * land
            moved = drift * (t if t < 2 else uniform(-0.5, 2.5, *one))
            scores = plain.lerp(member + counted * moved, follows) + mislabelling * errors[t]
            maps.append(one_hot(best(scores), classes))
            if t < 2:
                image = paint(member + moved, self.means[t]) + paint(kinds, self.offsets[t])
                images.append(clutter.added(image, t, kinds, plain, land))

        ruled = self._scores_by_rule(images)
        if dates > 2:
            onward = torch.lerp(*ruled, uniform(0.5, 2, *one))
            ruled.append(onward + 0.3 * towards * (leanings[2] - leanings[1]))
        for t, (scores, error) in enumerate(zip(ruled, errors)):
            labels = one_hot(best(scores + 0.3 * mislabelling * error), classes)
            maps[t] = maps[t].lerp(labels, self.by_rule[..., None])
        return maps, images

    def _scores_by_rule(self, images: list[Tensor]) -> list[Tensor]:
        mean, bands = self.means[0], self.bands
        axes = mean @ (torch.eye(bands) + 0.3 * torch.randn(self.n, bands, bands) / bands**0.5)
        return [paint(own, axes.mT) - 0.5 * (axes * mean).sum(2)[..., None, None] for own in images]


class _Clutter:
    """What an image shows besides the classes: variety, look-alike ground and relief."""

    def __init__(self, ground: Ground, textures: Textures, follows: Tensor):
        self.ground, n, classes, bands = ground, ground.n, ground.classes, ground.bands
        one, size = (n, 1, 1, 1), ground.kinds.shape[-1]
        self.variety = textures.through_time(size, 4, 1 - log_uniform(0.03, 1, *one))
        self.along = ground.spectra(4).lerp(
            torch.randn(n, 4, bands) / bands**0.5, torch.rand(n, 1, 1) ** 2
        )
        amount = log_uniform(0.025, 0.8, n, 1) * (1 - 0.5 * ground.by_rule[:, 0])
        by_kind = 0.65 * ground.of_kinds(torch.randn(n, classes)) + 0.3 * torch.randn(n, KINDS)
        self.amount = amount * by_kind.exp() * ground.calm[..., 0]
        # Parts of a class look like another: green pasture like forest, savanna like a muddy river.
        self.mimics = textures.through_time(size, 1, 1 - log_uniform(0.02, 0.7, *one))
        self.level, self.sharpness = uniform(-0.6, 1.8, *one), log_uniform(1, 8, *one)
        self.model = (torch.arange(classes) + torch.randint(1, classes, (n, classes))) % classes
        likeness = chance(0.55, n, 1, 1) * (1 - 0.6 * follows[..., 0]) * chance(0.65, n, classes, 1)
        self.likeness = likeness * uniform(0.3, 1.2, n, classes, 1) * (1 - 0.5 * ground.by_rule)
        self.likeness = self.likeness * ground.calm
        self.unlike = log_uniform(0.05, 0.8, n, 1, 1) * ground.spectra(classes)
        self.relief = _Relief(ground, textures)

    def added(self, image: Tensor, t: int, kinds: Tensor, plain: Tensor, land: Tensor) -> Tensor:
        """`kinds` and `plain` are the planes of date `t`, by kind and by class."""
        ground, n, means = self.ground, self.ground.n, self.ground.means[t]
        one = n, 1, 1, 1
        scatter = paint(kinds, self.amount[..., None] * (0.25 * torch.randn(n, 1, 1)).exp())
        along = self.along + t * ground.season * ground.spectra(4)
        image = image + scatter * (0.3 + 0.7 * land) * paint(self.variety[t], along)
        apart = means[torch.arange(n)[:, None], self.model] - means + self.unlike
        mimicking = ((self.mimics[t] - self.level) * self.sharpness).sigmoid() * land
        image = image + mimicking * paint(plain, self.likeness * apart)
        if t:  # Newly changed ground is often unlike the old ground of its class.
            is_fresh = (ground.kinds[:, t] != ground.kinds[:, 0])[:, None].float()
            old = paint(one_hot(ground.kinds[:, 0], KINDS), ground.of_kinds(means))
            oddness = log_uniform(0.03, 0.6, n, 1, 1) + chance(0.1, n, 1, 1) * torch.rand(n, 1, 1)
            odd = paint(kinds, ground.spectra(KINDS) * oddness)
            lag = (old - image) * chance(0.4, *one) * uniform(-0.3, 0.45, *one)
            image = image + is_fresh * (odd + lag) * ground.calm[..., None]
        return self.relief.lit(image, land)


class _Relief:
    """Slopes under a sun whose height varies with the date. Deep shadow can look like water."""

    def __init__(self, ground: Ground, textures: Textures):
        n, size = ground.n, ground.kinds.shape[-1]
        self.ground, one = ground, (n, 1, 1, 1)
        self.is_steep = chance(0.1 + 0.5 * ground.is_basin, *one)
        self.is_hilly = self.is_steep.maximum(chance(0.2, *one))
        self.is_corrected = self.is_steep * chance(0.5, *one)  # which leaves only cast shadow
        heights = blur(textures.draw(size, n, 1), log_uniform(2.5, 14, *one))
        self.slopes = [standard(own) for own in torch.gradient(heights, dim=(2, 3))]
        self.bearing = uniform(0, 2 * math.pi, *one)

    def lit(self, image: Tensor, land: Tensor) -> Tensor:
        one, (down, across), black = self.bearing.shape, self.slopes, self.ground.black
        bearing = self.bearing + 0.2 * torch.randn(one)
        facing = down * bearing.cos() + across * bearing.sin()
        lowness = log_uniform(0.03, 0.3, *one).lerp(log_uniform(0.08, 0.9, *one), self.is_steep)
        cast = (4 * (-facing - 0.6 / lowness) * uniform(0.5, 2, *one)).sigmoid()
        light = (1 + facing * lowness * (1 - 0.85 * self.is_corrected)) * (1 - cast)
        light = light.maximum(uniform(0.08, 0.4, *one))  # the sky's
        return image.lerp(black + (image - black) * light, land * self.is_hilly)
