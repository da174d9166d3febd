"""Gets every record of a collection for a box and a span, although paging may fail."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Any

from ..errors import InputError
from .service import Refused, Service

PAGE = 250

Item = dict[str, Any]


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
    page, body = service.json(f"{service.root}/search", query), query
    items: dict[str, Item] = {}
    while True:
        if not isinstance(page.get("features"), list):
            raise InputError(f"{service.root} is not the root of a STAC API. Check the address.")
        known = len(items)
        items |= {item["id"]: item for item in page["features"]}
        link = next((link for link in page.get("links", []) if link.get("rel") == "next"), None)
        if not (link and page["features"]):
            matched = page.get("numberMatched") or page.get("context", {}).get("matched")
            return items, len(items) >= matched if matched else len(page["features"]) < PAGE
        if len(items) == known:
            return items, False
        body = {**body, **link.get("body", {})} if link.get("merge") else link.get("body", body)
        try:
            page = service.json(link["href"], body if link.get("method") == "POST" else None)
        except Refused:
            return items, False
