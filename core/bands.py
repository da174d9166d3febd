"""Says which bands of two images are the same colour, from their names or wavelengths."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .errors import InputError, listed
from .feedback import Feedback
from .products import INDEX, Product, recognised, stated_for

# The usual central wavelengths, in nanometres.
_COLOURS = {
    r"coastal|aerosol": 443,
    r"blue": 480,
    r"green": 560,
    r"red(?! ?edge)": 655,
    r"nir|nir08|near infrared": 850,
    r"swir ?12": 1240,
    r"swir ?(2|22)|mir": 2200,
    r"swir ?(1|16)?": 1630,
}
_NUMBERED = (
    r"\b(?:(?:b|band|layer) ?0?|(?=[im]\d))([im]?\d+a?)(?: 1| \d+m| doy\d.*| \d{8}t.*| \(raw\))?$"
)
_BY_PLACE = r"^(band|layer) ?\d+$"  # says only where in its file a band is
SAME_COLOUR = 0.07  # as a share of the wavelength; red and red edge are further apart


class Bands(NamedTuple):
    """What an image says of its bands."""

    image: str
    names: list[str]
    stated: Sequence[str] = ()  # the wavelengths in their metadata
    scale: float = 1.0  # stated for all bands, but not applied

    @property
    def words(self) -> list[str]:
        return list(map(_plain, self.names))

    @property
    def titles(self) -> list[str]:
        return [name or f"band {number}" for number, name in enumerate(self.names, 1)]

    def wavelengths(self) -> list[float]:
        """Each band's wavelength in nanometres; NaN where nothing tells."""
        product = recognised(self.image, self.names)
        stated = [*self.stated, *[""] * len(self.names)]
        return [wavelength_of(name, product, own) for name, own in zip(self.names, stated)]


def wavelength_of(name: str, product: Product, stated: str = "") -> float:
    """A band's wavelength in nanometres: as stated, or by the band's name.

    NaN where nothing tells.
    """
    text = _plain(name)
    of_product = None if re.search(_BY_PLACE, text) else stated_for(product.wavelengths, name)
    colours = (float(nm) for colour, nm in _COLOURS.items() if re.search(rf"\b({colour})\b", text))
    named = _nanometres(text, r" ?(nm|nanomet|[uµμ]m|micromet)")
    return _nanometres(stated, "") or named or of_product or next(colours, np.nan)


def _plain(name: str) -> str:
    """As `words`, but it keeps a decimal point."""
    return re.sub(r"[\s_-]+|\.(?!\d)", " ", name.lower()).strip()


class BandPairs(NamedTuple):
    """Which band of one image goes with each band of another, and by what they were paired."""

    positions: dict[int, int]  # for each band of the first image that has one, its partner
    basis: str


def pair_bands(first: Bands, second: Bands) -> BandPairs:
    """Pairs the bands of two images by name or wavelength, and else by position.

    Raises InputError if neither can be done.
    """
    by_name, (own, theirs) = _by_name(first, second), (b.wavelengths() for b in (first, second))
    with np.errstate(invalid="ignore"):
        gaps = np.abs(np.log(np.divide.outer(own, theirs)))
    named = len(by_name)
    for flat in np.argsort(gaps, axis=None, kind="stable"):
        row, col = divmod(int(flat), len(theirs))
        if gaps[row, col] < SAME_COLOUR and row not in by_name and col not in by_name.values():
            by_name[row] = col
    if by_name:
        basis = (
            "name" if len(by_name) == named else "name and wavelength" if named else "wavelength"
        )
        return BandPairs(dict(sorted(by_name.items())), basis)
    if len(own) != len(theirs) or all(map(_says_what_it_holds, (first, second))):
        raise InputError(
            f"The bands of '{first.image}' ({listed(first.titles, 8)}) cannot be paired with those "
            f"of '{second.image}' ({listed(second.titles, 8)}). Under Advanced, choose the same "
            "colours from each, in the same order."
        )
    return BandPairs({position: position for position in range(len(own))}, "position")


def shared_bands(images: list[Bands], feedback: Feedback) -> list[list[int]]:
    """For each image, the positions of the bands that all share, in the first one's order."""
    first, pairings = images[0], [pair_bands(images[0], other) for other in images[1:]]
    kept = [n for n in range(len(first.names)) if all(n in p.positions for p in pairings)]
    if not kept:
        raise InputError(
            f"No band is in all of {listed(repr(bands.image) for bands in images)}. Choose images "
            "that share their colours."
        )
    for other, (positions, basis) in zip(images[1:], pairings):
        pairs = listed(f"{first.titles[n]} = {other.titles[positions[n]]}" for n in kept)
        feedback.info(f"Bands of '{first.image}' and '{other.image}', paired by {basis}: {pairs}.")
    if lone := [title for n, title in enumerate(first.titles) if n not in kept]:
        feedback.warn(
            f"These bands of '{first.image}' have no partner and are left out: {listed(lone)}."
        )
    return [kept, *([pairing.positions[n] for n in kept] for pairing in pairings)]


def _by_name(first: Bands, second: Bands) -> dict[int, int]:
    """B4 is another colour in each sensor, so it counts only in equal sets, and "Band 4" never."""
    has_colours = any(np.isfinite(bands.wavelengths()).any() for bands in (first, second))
    is_one_set = sorted(first.words) == sorted(second.words) and not has_colours
    meaningless = _BY_PLACE if is_one_set else _NUMBERED
    own, theirs = (
        ["" if re.search(meaningless, w) else (re.findall(INDEX, w) or [w])[0] for w in bands.words]
        for bands in (first, second)
    )
    return {
        position: theirs.index(word)
        for position, word in enumerate(own)
        if word and own.count(word) == theirs.count(word) == 1
    }


def _says_what_it_holds(bands: Bands) -> bool:
    indices = [bool(re.search(INDEX, word)) for word in bands.words]
    return bool((np.isfinite(bands.wavelengths()) | indices).all())


def _nanometres(text: str, unit: str) -> float:
    match = re.search(rf"(\d*\.?\d+){unit}", text)
    value = float(match[1]) if match else 0.0
    return value * 1000 if value < 20 else value
