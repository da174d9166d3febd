"""Tries each step of a fetch once: a search, a token and a file."""

from __future__ import annotations

from ..errors import InputError, listed
from .collections import COARSE, MAPS
from .scenes import scenes_of
from .service import Service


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
