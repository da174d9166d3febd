"""Searches a catalogue for every record of a collection, although paging may fail."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Any
from urllib.parse import urlencode, urljoin

from ..errors import InputError, listed
from .collections import COARSE, MAPS
from .scenes import Item, scenes_of
from .service import SEARCH_TRIES, Refused, Service

PAGE = 250
_MOST_IDLE_PAGES = 10  # empty ones in a row


def search(
    service: Service, collection: str, box: list[float], first: date, last: date
) -> list[Item]:
    """Cloud cover is never asked for, since newer records of MODIS lack it and would vanish."""
    # A bare date would mean the start of that day.
    span = f"{first}T00:00:00Z/{last}T23:59:59Z"
    query = {"collections": [collection], "bbox": box, "datetime": span, "limit": PAGE}
    items, is_whole = _pages(service, query)
    if is_whole or first == last:
        if not is_whole:
            service.feedback.warn(f"The catalogue's list of {collection} on {first} is cut short.")
        return list(items.values())
    middle = first + (last - first) // 2
    for half in ((first, middle), (middle + timedelta(1), last)):
        items |= {item["id"]: item for item in search(service, collection, box, *half)}
    return list(items.values())


def _pages(service: Service, query: dict[str, Any]) -> tuple[dict[str, Item], bool]:
    """By id, and whether these are all. Links to the next page can vanish, break or loop."""
    address, body = f"{service.root}/search", query
    page, idle = _first_page(service, address, query), 0
    items: dict[str, Item] = {}
    while True:
        if not isinstance(page.get("features"), list):
            raise InputError(f"{service.root} is not the root of a STAC API. Check the address.")
        known, listed = len(items), list(filter(None, page["features"]))
        items |= {item["id"]: _with_full_addresses(item, address) for item in listed}
        if not (link := _link(page, "next")):
            matched = page.get("numberMatched") or page.get("context", {}).get("matched")
            return items, len(items) >= matched if matched else len(listed) < PAGE
        idle = 0 if listed else idle + 1
        if idle > _MOST_IDLE_PAGES:  # some servers link on for ever after the last record
            return items, True
        if listed and len(items) == known:
            return items, False
        body = {**body, **link.get("body", {})} if link.get("merge") else link.get("body", body)
        address = urljoin(address, link["href"])
        try:
            page = service.json(
                address, body if link.get("method") == "POST" else None, SEARCH_TRIES
            )
        except Refused:
            return items, False


def _first_page(service: Service, address: str, query: dict[str, Any]) -> dict[str, Any]:
    """The STAC API requires only GET, but POST is what most servers are tried with."""
    try:
        return service.json(address, query, SEARCH_TRIES)
    except Refused as error:
        if error.status not in (403, 405, 501):
            raise
    words = {k: ",".join(map(str, v)) if isinstance(v, list) else v for k, v in query.items()}
    return service.json(f"{address}?{urlencode(words)}", None, SEARCH_TRIES)


def _link(record: dict[str, Any], relation: str) -> dict[str, Any]:
    links = filter(None, record.get("links", []))
    return next((link for link in links if link.get("rel") == relation and link.get("href")), {})


def _with_full_addresses(item: Item, page_address: str) -> Item:
    """A relative address counts from the record's own."""
    base = urljoin(page_address, _link(item, "self").get("href", ""))
    assets = {
        key: {**asset, "href": urljoin(base, asset["href"])}
        for key, asset in item.get("assets", {}).items()
        if asset.get("href")
    }
    return {"properties": {}, **item, "assets": assets}


def trial(service: Service) -> str:
    """What it read."""
    known = [*COARSE.values(), *MAPS.values()]
    for collection in known:
        page = service.json(f"{service.root}/search", {"collections": [collection.id], "limit": 5})
        for scene in scenes_of(page.get("features") or [], collection):
            service.peek(scene.assets(collection.bands[0].asset)[0].href)
            return f"{service.root} serves {collection.id}"
    raise InputError(
        f"{service.root} answers, but has none of {listed(item.id for item in known)}. Name "
        "another catalogue in the provider's settings."
    )
