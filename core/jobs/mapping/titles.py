"""The names under which a map's layers are loaded, and the words on its sources."""

from __future__ import annotations

from ...raster.reading.raster import credits_of
from ..opening.inputs import Inputs
from ..opening.scene import Dates, OpenedScene


def layer_titles(opened: OpenedScene, method: str) -> dict[str, str]:
    """For each output, with the title of the `method`."""
    scene, (before, date, after) = opened.scene, opened.dates
    # Without a date, the coarse raster's name tells two runs apart, as samples do two rounds.
    sampled = f", {len(scene.samples.labels)} samples" if scene.samples else ""
    named = f"{date or 'of ' + scene.name} ({method}{sampled})"
    span = (before, date) if scene.before else (date, after)
    between = f"{span[0]} to {span[1]} ({method})" if all(span) else f"in land cover {named}"
    return {
        "OUTPUT": f"Land cover {named}",
        "CHANGE": f"Change {between}",
        "AREAS": f"Areas {between}",
        "PATCHES": f"Patches of change {between}",
        "CONFIDENCE": f"Confidence {named}",
        "PROBABILITIES": f"Class probabilities {named}",
        "CHECKPOINTS": f"Places to check {named}",
        "GAPS": f"Not observed {date or 'in ' + scene.name} ({method})",
    }


def sources_of(inputs: Inputs, dates: Dates) -> list[str]:
    """A line on the main inputs with their dates, and their credits."""
    roles = "Earlier map", "Coarse raster", "Later map"
    main = inputs.before, inputs.coarse[0], inputs.after
    named = (
        f"{role}: {source.name}" + (f", of {when}." if when else ".")
        for role, source, when in zip(roles, main, dates)
        if source
    )
    return [" ".join(named), *credits_of(*main, inputs.before_image, inputs.after_image)]
