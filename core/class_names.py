"""What a class's name says about the ways in which it can change."""

from __future__ import annotations

import re

import numpy as np

from .cells import Array
from .legend import Legend

_FOREST = r"\b(forests?|trees?|woodland|mangroves?|floresta|florestal|bosque|forêt|wald)\b"
_BUILT = r"\b(built|urban\w*|developed|impervious|settlements?|artificial)\b"
_BURNED = r"\b(burn(ed|t)?|queimada|quemado|brûlé)\b"
# A name such as "Non-forest" or "Built or bare" promises nothing.
_MIXED = r"\b(non|not|no|or|and|other|plantation|cleared|former|loss)\b"
_PASSING = r"\b(water|flood\w*|lakes?|rivers?|snow|ice|[aá]gua|eau|wasser|neige|nieve|schnee)\b"
_STATES = r"\b(water|flood\w*|snow|ice|burn\w*|green|bare|dry|other)\b|^land$"


def forests(legend: Legend) -> Array:
    return _match(_FOREST, legend) & ~_match(_MIXED, legend)


def built(legend: Legend) -> Array:
    return _match(_BUILT, legend) & ~_match(_MIXED, legend)


def burned(legend: Legend) -> Array:
    return _match(_BURNED, legend) & ~_match(_MIXED, legend)


def passing(legend: Legend) -> Array:
    """Water and snow, which cover the ground for a while and leave it as it was."""
    return _match(_PASSING, legend)


def states(legend: Legend) -> Array:
    """The classes that are defined by their look, and may come and go within weeks."""
    return _match(_STATES, legend)


def _match(pattern: str, legend: Legend) -> Array:
    return np.array(
        [bool(re.search(pattern, name.replace("_", " "), re.I)) for name in legend.names]
    )
