"""Land-cover products. Their classes are in `legends`."""

from __future__ import annotations

from .entry import Product

_YEAR = r"((?:19|20)\d\d)"
_DYNAMIC_WORLD = (
    "water", "trees", "grass", "flooded vegetation", "crops", "shrub and scrub", "built", "bare",
    "snow and ice",
)  # fmt: skip

DYNAMIC_WORLD = Product(
    "Dynamic World",
    "Earth Engine's catalogue",
    name=r"dynamic ?world",
    bands=r"(?s:^(trees|crops|built)$.*^label$)",
    auxiliary=r"^label$",
    covers={f"^{name}$": 1 for name in _DYNAMIC_WORLD},
    classes={f"^{name}$": code for code, name in enumerate(_DYNAMIC_WORLD)},
    label=r"^label$",
)
LAND_COVER_PRODUCTS = (
    Product(
        "NLCD",
        "The names of MRLC's downloads",
        name=rf"nlcd(?: [a-z]+)* {_YEAR}(?![\d]| (19|20)?\d\d(?![\dm]))",
        year=rf"nlcd(?: [a-z]+)* {_YEAR}",
    ),
    Product(
        "CORINE",
        "The readme of version 20: the last year in a name is that of the map",
        name=rf"clc ?{_YEAR}(?![\d]| (19|20)?\d\d(?![\dm]))",
        year=rf".*clc ?{_YEAR}",
    ),
    Product(
        "Global Forest Change",
        "The download page of Hansen and others: only the tree cover has a year",
        name=r"\bhansen gfc ?\d{4}",
        year=rf"treecover{_YEAR}",
    ),
    DYNAMIC_WORLD,
)
