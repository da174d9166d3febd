"""The areas of a result's classes and of their change: counted, estimated, and put into words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...analysis.budget import WHOLE, MapEstimate, ranged
from ...analysis.change import HECTARE
from ...analysis.verdict import Evidence, amount
from ...cells import NO_CLASS, Array, Window
from ...dates import is_long_past
from ...dialog_words import parameter
from ...errors import listed
from ...feedback import Feedback, Notice
from ...pipeline.method import Estimator, Method
from ...pipeline.plan import Plan, Strip
from ...pipeline.scene import Scene
from ...pipeline.tally import Estimate, Range, Tally
from ...raster.aligning.grid import PixelAreas
from ...raster.vectors.zones import Zones
from ..change.pair import ZonalCrossTab, masks_of
from ..opening.scene import OpenedScene
from ..plumbing.job import Context

KNOWN, RESULT = 0, 1

_MOST_PLACES = 3
# The assumptions disagree much if their amounts lie further apart than both of these.
_MUCH_OF_AREA, _MUCH_OF_CHANGE = 0.06, 1.2


def known_of(strip: Strip) -> Array:
    """The map that the change map is against; without any, the result itself."""
    return next(m for m in (strip.before, strip.after, strip.labels) if m is not None)


class MappedAreas(ZonalCrossTab):
    """Cross-tabulates the known map and the result, strip by strip."""

    def __init__(self, opened: OpenedScene, zones: Zones | None = None):
        super().__init__(opened.scene.legend)
        self.pixels, self.zones = PixelAreas(opened.nesting.output), zones
        self.spreading = opened.scene.spreading
        self.is_backwards, self._rows = not opened.scene.before, 0

    def take(self, strip: Strip) -> None:
        """Counts the next strip."""
        window = Window(self._rows, 0, *strip.labels.shape)
        for part in window.strips():  # the areas of a whole strip would be large
            rows = part.relative_to(window).slices
            maps = [known_of(strip)[rows], strip.labels[rows]]
            self.add(part, maps, self.pixels.of(part), masks_of(self.zones, part))
        self._rows += window.rows

    @property
    def left_empty(self) -> float:
        """The share of the known map on which the result has no class."""
        known = self.tallies[WHOLE].known_in(KNOWN)
        empty = known.pixels[known.labels[:, RESULT] == NO_CLASS]
        return float(empty.sum() / max(known.pixels.sum(), 1))

    def in_pixels(self, estimate: Estimate) -> MapEstimate:
        """A method's estimate, turned from shares of the area into pixels."""
        counted, mapped = (self.transitions(own, RESULT).pixels for own in (KNOWN, RESULT))
        low, likely, high = np.transpose(estimate.classes) * mapped.sum()
        # Where the two maps cover different ground, change is a share of what both have.
        changed = np.array(estimate.changed) * mapped.sum() / max(counted.sum(), 1)
        areas = np.array([likely, low, high])
        moves = estimate.moves * mapped.sum()
        return MapEstimate(counted, moves, changed, areas, self.is_backwards, self.spreading)


def record_estimates(
    plan: Plan, tally: Tally | None, mapped: MappedAreas, opened: OpenedScene, context: Context
) -> Estimate | None:
    """Puts the areas that the method estimates, if any, into the log and the metadata."""
    words, estimate, legend = plan.method.describe(plan.fitted), None, opened.scene.legend
    if tally and isinstance(plan.method, Estimator):
        estimate = plan.method.estimate(plan.fitted, tally)
        change, ranges = _state_areas(estimate, tally, mapped, opened, context.feedback)
        context.outputs.record(
            areas=ranges,
            class_shares=dict(zip(legend.codes, np.round(estimate.classes, 6).tolist())),
            estimate=mapped.in_pixels(estimate).stored(legend),
            undecided=[legend.codes[label] for label in estimate.undecided] or None,
        )
        words = [change, *words]
    context.outputs.record(estimates=words or None)
    return estimate


def _state_areas(
    estimate: Estimate, tally: Tally, mapped: MappedAreas, opened: OpenedScene, feedback: Feedback
) -> list[str]:
    """Logs the change and the classes' areas, and returns those lines."""
    scene, names = opened.scene, opened.scene.legend.names

    def area(share: Range, hectares: Array) -> str:
        if not opened.nesting.output.crs:
            return f"{share.value:.1%} ({share.low:.1%} to {share.high:.1%})"
        return ranged(hectares, "ha")

    moves = estimate.moves if scene.before else estimate.moves.T
    largest = zip(*np.unravel_index(np.argsort(-moves, axis=None)[:3], moves.shape))
    main = [f"{names[a]} → {names[b]} {moves[a, b]:.1%}" for a, b in largest if moves[a, b] >= 5e-4]
    low, changed, high = estimate.changed
    span = "since the earlier map" if scene.before else "before the later map"
    whole = mapped.in_pixels(estimate).budget(mapped.transitions())
    ranges = map(area, estimate.classes, whole.area.T)
    areas = (f"{name} {text}" for name, text in zip(names, ranges))
    lines = [
        f"Change: about {changed:.1%} of the area {span}"
        + (f" ({listed(main)})." if main else ".")
        + f" Its 90% range is {low:.1%} to {high:.1%}. The change map shows only what can be "
        "placed.",
        f"Areas, with their 90% ranges: {listed(areas, 30)}.",
    ]
    for line in lines:
        feedback.info(line)
    _warn_of_patches(tally, opened, mapped.pixels, feedback)
    return lines


def evidence_of(opened: OpenedScene, method: Method, unobserved: float) -> Evidence:
    """What the map rests on, for its verdict."""
    scene = opened.scene
    maps = min(bool(scene.before) + bool(scene.after), method.most_maps)
    evidence = Evidence(scene.is_image, maps, unobserved)
    evidence.may_have_other_map = not scene.before or is_long_past(opened.dates[1])
    evidence.keeps_fractions = method.keeps_fractions()
    evidence.has_pair = bool(scene.before_coarse or scene.after_coarse or scene.fine_bands)
    evidence.is_checked = bool(scene.samples)
    return evidence


def with_estimate(evidence: Evidence, estimate: Estimate, tally: Tally, scene: Scene) -> Evidence:
    """The evidence, completed by what the method estimated."""
    return replace(
        evidence,
        changed=estimate.changed,
        moves=estimate.moves if scene.before else estimate.moves.T,
        confidence=1 - tally.wrong / tally.flows.sum(),
        faint=estimate.faint,
        disputed=_disputed(estimate),
        undecided=min(estimate.undecided, key=lambda c: estimate.classes[c].value, default=None),
        unknown_patch=bool(tally.large_patches),
    )


def _disputed(estimate: Estimate) -> tuple[float, float] | None:
    """The least and the most change among the assumptions that count, if they disagree much."""
    alternatives = estimate.comparison.alternatives if estimate.comparison else []
    amounts = [item.changed for item in alternatives if item.weight] or [0.0]
    least = max(_MUCH_OF_AREA, _MUCH_OF_CHANGE * estimate.changed.value)
    return (min(amounts), max(amounts)) if np.ptp(amounts) > least else None


def _warn_of_patches(
    tally: Tally, opened: OpenedScene, pixels: PixelAreas, feedback: Feedback
) -> None:
    scale, shown, places = opened.scene.scale, opened.scene.pixels, []
    for cells, (row, col), _ in tally.large_patches[:_MOST_PLACES]:
        pixel = Window(int(row * scale) - shown.row, int(col * scale) - shown.col, 1, 1)
        hectares = cells * scale**2 * float(np.mean(pixels.of(pixel))) / HECTARE
        size = f"{cells} coarse pixels" if np.isnan(hectares) else f"{amount(hectares)} ha"
        x, y = opened.nesting.cells.to_world(col, row)
        places.append(f"{size} around x {x:.7g}, y {y:.7g}")
    if places:
        feedback.warn(
            Notice(
                "unknown_patch",
                f"A large patch resembles no class, so it keeps its old class, which may be wrong: "
                f"{'; '.join(places)}. If it is not cloud but something new, such as a burn or a "
                f"flood, mark a few points in it and give them as {parameter('SAMPLES')}.",
            )
        )
