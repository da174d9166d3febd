"""Words for the areas that a method estimates from its probabilities, and for what it set aside."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...analysis.change import HECTARE
from ...analysis.verdict import Evidence, amount
from ...cells import Array, Window
from ...dialog_words import parameter
from ...errors import listed
from ...feedback import Feedback
from ...pipeline.method import Method
from ...pipeline.plan import Plan
from ...pipeline.scene import Scene
from ...pipeline.tally import Estimate, Patch, Range, Tally
from ...raster.aligning.areas import PixelAreas
from ..opening.scene import Opened
from ..plumbing.job import Context
from .areas import MappedAreas

# A patch is large from this share of the cells, but always from 50 cells and never under 9.
_LARGE_SHARE, _LARGE_CELLS = 0.002, (9, 50)
_MOST_PLACES = 3
# The readings disagree much if their standard deviation is over both of these shares.
_MUCH_OF_AREA, _MUCH_OF_CHANGE = 0.03, 0.6
_COUNTS = 0.05  # a reading's share among the others


def record_estimates(
    plan: Plan, tally: Tally | None, mapped: MappedAreas, opened: Opened, context: Context
) -> Estimate | None:
    """In the log and the metadata. Only a method that keeps a tally estimates areas."""
    words, estimate = plan.method.describe(plan.fitted), None
    if tally:
        estimate = plan.method.estimate(plan.fitted, tally)
        change, ranges = _state_areas(estimate, tally, mapped, opened, context.feedback)
        shares = dict(zip(opened.scene.legend.codes, np.round(estimate.classes, 6).tolist()))
        context.outputs.record(areas=ranges, class_shares=shares)
        words = [change, *words]
    context.outputs.record(estimates=words or None)
    return estimate


def _state_areas(
    estimate: Estimate, tally: Tally, mapped: MappedAreas, opened: Opened, feedback: Feedback
) -> list[str]:
    """Logs the change and the classes' areas, and returns those lines."""
    scene, names = opened.scene, opened.scene.legend.names

    def area(share: Range, hectares: Array) -> str:
        if not opened.nesting.output.crs:
            return f"{share.value:.1%} ({share.low:.1%} to {share.high:.1%})"
        low, value, high = map(amount, hectares)
        return f"{value} ha ({low} to {high})"

    flows = tally.flows[:-1] / max(tally.flows[:-1].sum(), 1)
    moves = (flows if scene.before else flows.T) * (1 - np.eye(len(flows)))
    largest = zip(*np.unravel_index(np.argsort(-moves, axis=None)[:3], moves.shape))
    main = [f"{names[a]} → {names[b]} {moves[a, b]:.1%}" for a, b in largest if moves[a, b] >= 5e-4]
    low, changed, high = estimate.changed
    span = "since the earlier map" if scene.before else "before the later map"
    ranges = map(area, estimate.classes, mapped.estimated(estimate))
    areas = (f"{name} {text}" for name, text in zip(names, ranges))
    lines = [
        f"Change: about {changed:.1%} of the area {span}"
        + (f" ({listed(main)})." if main else ".")
        + f" Its 90% range is {low:.1%} to {high:.1%}. This includes change that is too small to "
        "place, so the change map shows less.",
        f"Areas, with their 90% ranges: {listed(areas, 30)}.",
    ]
    for line in lines:
        feedback.info(line)
    _warn_of_patches(tally, opened, mapped.pixels, feedback)
    return lines


def evidence_of(scene: Scene, method: Method, unobserved: float) -> Evidence:
    """What the map rests on, for its verdict."""
    maps = min(bool(scene.before) + bool(scene.after), method.most_maps)
    found = Evidence(
        scene.is_image, maps, bool(scene.before_image or scene.after_image), unobserved
    )
    found.keeps_fractions = method.keeps_fractions()
    found.has_pair = bool(scene.before_coarse or scene.after_coarse)
    found.is_told, found.is_checked = bool(scene.spreading), bool(scene.samples)
    return found


def with_estimate(evidence: Evidence, estimate: Estimate, tally: Tally) -> Evidence:
    return replace(
        evidence,
        changed=estimate.changed,
        confidence=1 - tally.wrong / tally.flows.sum(),
        faint=estimate.faint,
        disputed=_disputed(estimate),
        unknown_patch=bool(_large_patches(tally)),
    )


def _disputed(estimate: Estimate) -> tuple[float, float] | None:
    """The least and the most change among the readings that count, if they disagree much."""
    least = max(_MUCH_OF_AREA, _MUCH_OF_CHANGE * estimate.changed.value)
    if estimate.comparison is None or estimate.disagreement < least:
        return None
    readings = estimate.comparison.readings
    amounts = [item.changed for item in readings if item.share > _COUNTS]
    amounts += [0.0] * (sum(item.weight for item in readings) < 0.5)  # "no change" leads
    return (min(amounts), max(amounts)) if len(amounts) > 1 else None


def _large_patches(tally: Tally) -> list[Patch]:
    least = np.clip(_LARGE_SHARE * tally.cells, *_LARGE_CELLS)
    return [patch for patch in tally.patches if patch.cells >= least]


def _warn_of_patches(tally: Tally, opened: Opened, pixels: PixelAreas, feedback: Feedback) -> None:
    scale, shown, places = opened.scene.scale, opened.scene.pixels, []
    for cells, row, col, _ in _large_patches(tally)[:_MOST_PLACES]:
        pixel = Window(int(row * scale) - shown.row, int(col * scale) - shown.col, 1, 1)
        hectares = cells * scale**2 * float(np.mean(pixels.of(pixel))) / HECTARE
        size = f"{cells} coarse pixels" if np.isnan(hectares) else f"{amount(hectares)} ha"
        x, y = opened.nesting.cells.to_world(col, row)
        places.append(f"{size} around x {x:.7g}, y {y:.7g}")
    if places:
        feedback.warn(
            f"A large patch resembles no class, so the map is likely wrong there: "
            f"{'; '.join(places)}. If it is not cloud but something new, such as a burn or a "
            f"flood, mark a few points in it and give them as {parameter('SAMPLES')}."
        )
