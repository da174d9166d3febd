"""Turns STAC records into scenes: all the tiles that one satellite has of one date."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from typing import Any, NamedTuple

from ..dates import product_date
from ..products.sensors import BASELINE_4
from .collections import Collection
from .service import is_web_address

Item = dict[str, Any]  # a STAC record


class Asset(NamedTuple):
    """One file of a record, with the scale and offset of its values."""

    name: str  # unique within its collection
    href: str
    scale: float
    offset: float
    item: str  # the id of its record


class Acquisition(NamedTuple):
    """All the tiles that one satellite has of one date."""

    collection: Collection
    date: datetime.date
    satellite: str
    tiles: list[Item]

    def __str__(self) -> str:
        return f"{self.date} ({self.satellite})" if self.satellite else str(self.date)

    def days_from(self, day: datetime.date) -> int:
        """0 within the days that it covers."""
        last = self.date + datetime.timedelta(self.collection.days - 1)
        return max((self.date - day).days, (day - last).days, 0)

    def assets(self, key: str) -> list[Asset]:
        """One for each tile."""
        return [self._asset(item, key) for item in self.tiles]

    def _asset(self, item: Item, key: str) -> Asset:
        asset, own = item["assets"][key], self.collection
        stated = _encoding(item, asset)
        # The Planetary Computer's records of Sentinel-2 do not state its offset.
        has_offset = str(item["properties"].get("s2:processing_baseline", "")) >= "04"
        return Asset(
            re.sub(r"[^\w.-]", "_", f"{item['id']}_{key}"),
            asset["href"],
            stated.get("scale", own.scale),
            stated.get("offset", BASELINE_4.offset if has_offset else own.offset),
            item["id"],
        )


def _encoding(item: Item, asset: dict[str, Any]) -> dict[str, float]:
    """STAC 1.0 states scale and offset in a band. In 1.1 a band may also inherit them."""
    stated = dict((asset.get("raster:bands") or [{}])[0] or {})
    for holder in (item["properties"], asset, (asset.get("bands") or [{}])[0] or {}):
        stated |= {k: holder[f"raster:{k}"] for k in ("scale", "offset") if f"raster:{k}" in holder}
    return stated


def assets_of(collection: Collection) -> list[str]:
    """The keys of the files that are fetched of each record."""
    return [*(band.asset for band in collection.bands), *filter(None, [collection.flags])]


def scenes_of(items: list[Item], collection: Collection) -> list[Acquisition]:
    """The acquisitions that these records make, in order of date.

    Of a tile that was processed twice, the later version is kept.
    """
    usable = [
        item
        for item in items
        if all(
            is_web_address(item.get("assets", {}).get(key, {}).get("href", ""))
            for key in assets_of(collection)
        )
        # Landsat's second tier may lie several pixels off.
        and item["properties"].get("landsat:collection_category") != "T2"
    ]
    tiles_by_date: dict[tuple[datetime.date, str], dict[str, Item]] = defaultdict(dict)
    for item in sorted(usable, key=_version):
        tiles_by_date[_date(item), _satellite(item)][_tile(item)] = item
    return [
        Acquisition(collection, *key, [tiles[name] for name in sorted(tiles)])
        for key, tiles in sorted(tiles_by_date.items())
    ]


def _date(item: Item) -> datetime.date:
    """The `datetime` of MODIS is empty, or days late. An annual map ends in the next year."""
    if named := re.match(r"M[OYC]D", item["id"]) and product_date(item["id"]):
        return named.first
    facts = item["properties"]
    return datetime.date.fromisoformat((facts.get("start_datetime") or facts["datetime"])[:10])


def _satellite(item: Item) -> str:
    """The `platform` of MODIS is often empty."""
    of_modis = {"MOD": "Terra", "MYD": "Aqua", "MCD": ""}.get(item["id"][:3])
    platform = str(item["properties"].get("platform") or "")
    return of_modis if of_modis is not None else "" if "," in platform else platform.capitalize()


def _tile(item: Item) -> str:
    """On the sinusoidal grid, in the military grid, or by path and row.

    A tile of Sentinel-2 can come in two datastrips, which began at different times.
    """
    match = re.search(r"\.h\d\dv\d\d\.|_T\d\d[A-Z]{3}_|^L[A-Z]\d\d_\w{4}(_\d{6}_)", item["id"])
    began = re.search(r"_S\d{8}T\d{6}", str(item["properties"].get("s2:datastrip_id", "")))
    return str(match[1] or match[0] if match else item["id"]) + (began[0] if began else "")


def _version(item: Item) -> tuple[bool, str, str]:
    """The id of MODIS ends in the time of its making."""
    facts = item["properties"]
    is_final = facts.get("landsat:collection_category") != "RT"
    return is_final, str(facts.get("s2:generation_time", "")), item["id"]
