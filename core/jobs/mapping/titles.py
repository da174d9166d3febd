"""The names under which a map's layers are loaded."""

from __future__ import annotations

from ..opening.scene import Opened


def layer_titles(opened: Opened, method: str) -> dict[str, str]:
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
        "CONFIDENCE": f"Confidence {named}",
        "PROBABILITIES": f"Class probabilities {named}",
        "CHECKPOINTS": f"Places to check {named}",
        "GAPS": f"Not observed {date or 'in ' + scene.name} ({method})",
    }
