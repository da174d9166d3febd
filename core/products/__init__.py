"""One declarative entry for each satellite or land-cover product, and how it is recognised."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

from . import land_cover
from .entry import MASK_KINDS, QUALITIES, QUALITY_NAME, Encoding, Product, words
from .sensors import BASELINE_4, LANDSAT_PRODUCTS, MODIS_PRODUCTS, REFLECTANCE, SENTINEL_PRODUCTS

__all__ = ["MASK_KINDS", "QUALITIES", "QUALITY_NAME", "Encoding", "Product", "words"]

Value = TypeVar("Value")

PRODUCTS = (
    *MODIS_PRODUCTS,
    *SENTINEL_PRODUCTS,
    *LANDSAT_PRODUCTS,
    *land_cover.LAND_COVER_PRODUCTS,
)
UNKNOWN = Product("", "")
ENCODINGS = (REFLECTANCE, BASELINE_4)  # of reflectance, with an offset
INDEX = r"\b(ndvi|evi2?|ndwi|mndwi|nbr|lai|lst)\b"
FILLS = (-999, -3000, -9999, -28672, -32768, 32767, 65535)  # of any product

# Layers that describe the observation, and not the ground, in any product.
_AUXILIARY = (
    r"\b(qa|qc|qf\d)\b(?! ?(mask|filter|screen|clean))|quality( band\d| flags?| layer|$)"
    r"|mandatory quality|zenith|azimuth|\b([sv]zen|raz|[sv][za]a)\b|day ?of ?(the )?year"
    r"|\bdoy$|num observations|obscov|\b(iobs|orbit pnt|granule pnt|gflags|q scan|aot|wvp)\b"
    r"|\bmsk\b"
)


def recognised(name: str, bands: Sequence[str] = ()) -> Product:
    """The product, from a file's own name and its bands' names.

    The bands tell more, since users name files. Of two products in one name, the first counts.
    """
    text, lines = words(name), "\n".join(map(words, bands))
    hits = ((re.search(p.name, text), p) for p in PRODUCTS)
    by_name = [p for _, p in sorted(((m.start(), p) for m, p in hits if m), key=lambda x: x[0])]
    by_bands = [p for p in PRODUCTS if p.bands and re.search(p.bands, lines, re.M)]
    # Bands tell the family, which shares a source; the name may then tell the member.
    families = {product.source for product in by_bands}
    named = [product for product in by_name if product.source in families]
    with_colours = [p for p in by_bands if p.wavelengths and named and p.source == named[0].source]
    if named and (named[0].wavelengths or not with_colours):
        return named[0]
    return next(iter((*with_colours, *by_bands, *by_name)), UNKNOWN)


def stated_for(table: Mapping[str, Value], name: str) -> Value | None:
    """What one of a product's tables has for this band."""
    return next((v for pattern, v in table.items() if re.search(pattern, words(name))), None)


def matches(pattern: str, name: str) -> bool:
    """An empty pattern matches nothing."""
    return bool(pattern and re.search(pattern, words(name)))


def is_quality(name: str, product: Product | None = None) -> bool:
    """Whether a band or file is a quality layer that we can read."""
    own = stated_for((product or recognised(name)).qualities, name)
    return bool(own) or matches(QUALITY_NAME, name)


def is_auxiliary(name: str, product: Product | None = None) -> bool:
    """Whether a layer of this name describes the observation, and not the ground."""
    product = product or recognised(name)
    return is_quality(name, product) or any(
        matches(p, name) for p in (_AUXILIARY, product.auxiliary)
    )
