"""What a class's name says about the ways in which it can change."""

from __future__ import annotations

import re

import numpy as np

from ..cells import Array
from . import Legend

_FOREST = r"\b(forests?|trees?|woodland|mangroves?|floresta|florestal|bosque|forêt|wald)\b"
_BUILT = r"\b(built|urban\w*|developed|impervious|settlements?|artificial)\b"
_BURNED = r"\b(burn(ed|t)?|queimada|quemado|brûlé)\b"
# A name such as "Non-forest" or "Built or bare" promises nothing.
_MIXED = r"\b(non|not|no|or|and|other|plantation|cleared|former|loss)\b"
_PASSING = (
    r"\b(water|flood\w*|inundat\w*|lakes?|rivers?|reservoirs?|ponds?|sea|ocean|lagoons?|wetlands?"
    r"|marsh|swamp|snow|ice|clouds?|shadows?|[aá]gua|eau|wasser|neige|nieve|schnee)\b"
)
_OPEN = (
    r"\b(pasture|pastagem|grass\w*|crop\w*|agri\w*|farm\w*|soy\w*|clear(ed|ing)|deforest\w*"
    r"|non.?forest|loss|bare|barren|min(e|ing)|vegetation)\b"
)
_STATES = r"\b(water|flood\w*|snow|ice|burn\w*|green|bare|dry|other)\b|^land$"


def forests(legend: Legend) -> Array:
    return _match(_FOREST, legend) & ~_match(_MIXED, legend)


def built(legend: Legend) -> Array:
    return _match(_BUILT, legend) & ~_match(rf"{_MIXED}|\b(green|parks?)\b", legend)


def burned(legend: Legend) -> Array:
    return _match(_BURNED, legend) & ~_match(_MIXED, legend)


def open_land(legend: Legend) -> Array:
    """What a cleared forest becomes."""
    return _match(_OPEN, legend) & ~passing(legend)


def passing(legend: Legend) -> Array:
    """Water, snow and cloud, which cover the ground for a while and leave it as it was."""
    return _match(_PASSING, legend)


def states(legend: Legend) -> Array:
    """The classes that are defined by their look, and may come and go within weeks."""
    return _match(_STATES, legend)


def _match(pattern: str, legend: Legend) -> Array:
    return np.array(
        [bool(re.search(pattern, name.replace("_", " "), re.I)) for name in legend.names]
    )
