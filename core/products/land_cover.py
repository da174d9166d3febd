"""Public land-cover products, and their legends with a crosswalk to one common legend.

Codes, names and colours are the producers': USGS (NLCD), ESA (WorldCover), Google and WRI (Dynamic
World), Impact Observatory and Esri, the EEA (CORINE) and MapBiomas Brasil. The crosswalks are ours.
"""

from __future__ import annotations

from itertools import takewhile
from typing import NamedTuple

from ..legend import Entry
from .entry import Product

COMMON = (
    Entry(1, "Trees", "#2f7d3b"),
    Entry(2, "Grass and shrubs", "#b5cf6b"),
    Entry(3, "Crops", "#e6c84f"),
    Entry(4, "Built-up", "#c8453b"),
    Entry(5, "Bare", "#b3a590"),
    Entry(6, "Snow and ice", "#dfe9f5"),
    Entry(7, "Water", "#3b7fc4"),
    Entry(8, "Wetland", "#58c4c0"),
)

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


class ProductLegend(NamedTuple):
    """The classes of a public land-cover product."""

    title: str
    # Each class is "code common-code colour name", and a common code of 0 is no data.
    classes: str
    also_numbered: bool = False  # whether its rasters may count the classes from 1 instead

    def rows(self) -> list[tuple[Entry, int]]:
        """Each class, with its code in the common legend."""
        parts = [text.split(maxsplit=3) for text in self.classes.split(";")]
        entries = [
            (Entry(int(code), name.strip(), f"#{rgb}"), int(to)) for code, to, rgb, name in parts
        ]
        # Those from the first no-data on have numbers of their own.
        classes = takewhile(lambda row: row[1], entries)
        counted = [(entry._replace(code=n), to) for n, (entry, to) in enumerate(classes, 1)]
        return entries + counted * self.also_numbered


# Saved models store positions in this table, so new products go at its end.
LEGENDS = {
    "nlcd": ProductLegend(
        "NLCD",
        """11 7 466b9f Open water; 12 6 d1def8 Perennial ice and snow;
        21 4 dec5c5 Developed, open space; 22 4 d99282 Developed, low intensity;
        23 4 eb0000 Developed, medium intensity; 24 4 ab0000 Developed, high intensity;
        31 5 b3ac9f Barren land; 41 1 68ab5f Deciduous forest; 42 1 1c5f2c Evergreen forest;
        43 1 b5c58f Mixed forest; 51 2 af963c Dwarf scrub; 52 2 ccb879 Shrub and scrub;
        71 2 dfdfc2 Grassland; 72 2 d1d182 Sedge; 73 2 a3cc51 Lichens; 74 2 82ba9e Moss;
        81 2 dcd939 Pasture and hay; 82 3 ab6c28 Cultivated crops; 90 8 b8d9eb Woody wetlands;
        95 8 6c9fb8 Emergent herbaceous wetlands; 0 0 000000 Unclassified""",
    ),
    "worldcover": ProductLegend(
        "ESA WorldCover",
        """10 1 006400 Tree cover; 20 2 ffbb22 Shrubland; 30 2 ffff4c Grassland;
        40 3 f096ff Cropland; 50 4 fa0000 Built-up; 60 5 b4b4b4 Bare or sparse vegetation;
        70 6 f0f0f0 Snow and ice; 80 7 0064c8 Permanent water bodies;
        90 8 0096a0 Herbaceous wetland; 95 8 00cf75 Mangroves; 100 2 fae6a0 Moss and lichen;
        0 0 000000 No data""",
    ),
    "dynamicworld": ProductLegend(
        "Dynamic World",
        """0 7 419bdf Water; 1 1 397d49 Trees; 2 2 88b053 Grass; 3 8 7a87c6 Flooded vegetation;
        4 3 e49635 Crops; 5 2 dfc35a Shrub and scrub; 6 4 c4281b Built; 7 5 a59b8f Bare;
        8 6 b39fe1 Snow and ice""",
    ),
    "esri": ProductLegend(
        "Esri 10 m land cover",
        """1 7 1a5bab Water; 2 1 358221 Trees; 3 2 a7d282 Grass; 4 8 87d19e Flooded vegetation;
        5 3 ffdb5c Crops; 6 2 eecfa8 Scrub and shrub; 7 4 ed022a Built area;
        8 5 ede9e4 Bare ground; 9 6 f2faff Snow and ice; 10 0 c8c8c8 Clouds;
        11 2 c6ad8d Rangeland; 0 0 000000 No data""",
    ),
    "corine": ProductLegend(
        "CORINE",
        """111 4 e6004d Continuous urban fabric; 112 4 ff0000 Discontinuous urban fabric;
        121 4 cc4df2 Industrial or commercial units; 122 4 cc0000 Road and rail networks;
        123 4 e6cccc Port areas; 124 4 e6cce6 Airports; 131 5 a600cc Mineral extraction sites;
        132 5 a64d00 Dump sites; 133 4 ff4dff Construction sites; 141 4 ffa6ff Green urban areas;
        142 4 ffe6ff Sport and leisure facilities; 211 3 ffffa8 Non-irrigated arable land;
        212 3 ffff00 Permanently irrigated land; 213 3 e6e600 Rice fields; 221 3 e68000 Vineyards;
        222 3 f2a64d Fruit trees and berry plantations; 223 3 e6a600 Olive groves;
        231 2 e6e64d Pastures; 241 3 ffe6a6 Annual crops with permanent crops;
        242 3 ffe64d Complex cultivation patterns; 243 3 e6cc4d Agriculture with natural vegetation;
        244 3 f2cca6 Agro-forestry areas; 311 1 80ff00 Broad-leaved forest;
        312 1 00a600 Coniferous forest; 313 1 4dff00 Mixed forest; 321 2 ccf24d Natural grasslands;
        322 2 a6ff80 Moors and heathland; 323 2 a6e64d Sclerophyllous vegetation;
        324 2 a6f200 Transitional woodland-shrub; 331 5 e6e6e6 Beaches, dunes, sands;
        332 5 cccccc Bare rocks; 333 5 ccffcc Sparsely vegetated areas; 334 5 000000 Burnt areas;
        335 6 a6e6cc Glaciers and perpetual snow; 411 8 a6a6ff Inland marshes;
        412 8 4d4dff Peat bogs; 421 8 ccccff Salt marshes; 422 8 e6e6ff Salines;
        423 8 a6a6e6 Intertidal flats; 511 7 00ccf2 Water courses; 512 7 80f2e6 Water bodies;
        521 7 00ffa6 Coastal lagoons; 522 7 a6ffe6 Estuaries; 523 7 e6f2ff Sea and ocean;
        48 0 ffffff No data; 49 0 ffffff Unclassified land; 50 7 e6f2ff Unclassified water;
        990 0 ffffff Unclassified land; 995 7 e6f2ff Unclassified water; 999 0 ffffff No data""",
        also_numbered=True,
    ),
    "mapbiomas": ProductLegend(
        "MapBiomas Brasil",
        """1 1 1f8d49 Forest; 3 1 1f8d49 Forest formation; 4 1 7dc975 Savanna formation;
        5 8 04381d Mangrove; 6 1 007785 Floodable forest; 9 1 7a5900 Forest plantation;
        10 2 d6bc74 Herbaceous and shrubby vegetation; 11 8 519799 Wetland; 12 2 d6bc74 Grassland;
        13 2 d89f5c Other non-forest formations; 14 3 ffefc3 Farming; 15 2 edde8e Pasture;
        18 3 e974ed Agriculture; 19 3 c27ba0 Temporary crop; 20 3 db7093 Sugar cane;
        21 3 ffefc3 Mosaic of uses; 22 5 d4271e Non-vegetated area;
        23 5 ffa07a Beach, dune and sand spot; 24 4 d4271e Urban area;
        25 5 db4d4f Other non-vegetated areas; 26 7 2532e4 Water; 27 0 ffffff Not observed;
        29 5 ffaa5f Rocky outcrop; 30 5 9c0027 Mining; 31 7 091077 Aquaculture;
        32 8 fc8114 Hypersaline tidal flat; 33 7 2532e4 River, lake and ocean;
        35 3 9065d0 Palm oil; 36 3 d082de Perennial crop; 39 3 f5b3c8 Soybean; 40 3 c71585 Rice;
        41 3 f54ca9 Other temporary crops; 46 3 d68fe2 Coffee; 47 3 9932cc Citrus;
        48 3 e6ccff Other perennial crops; 49 1 02d659 Wooded sandbank vegetation;
        50 2 ad5100 Herbaceous sandbank vegetation; 62 3 ff69b4 Cotton;
        75 4 c12100 Photovoltaic power plant; 0 0 ffffff No data""",
    ),
}
