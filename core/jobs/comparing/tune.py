"""Searches a method's weights against a reference."""

from __future__ import annotations

from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

from ... import methods
from ...analysis import charts
from ...analysis.page import Page, number
from ...errors import InputError
from ...pipeline.method import Method
from ...pipeline.plan import prepared
from ...raster.source import Features, Source
from ...raster.tables.files import TABLES, write_table
from ...raster.writing.outputs import HTML
from ...table import Table
from ..opening.inputs import Inputs
from ..plumbing.job import Context, Job, Outcome
from .trial import open_trial

_ROUNDS = 3
_FACTORS = (1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8)
_FROM_ZERO = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)  # shares of the range
_PIECE, _MOST_PIECES = 360, 16  # fine pixels; every trial maps at most these


def tuned_fields(method: Method | type[Method]) -> list[Field[Any]]:
    """The options of a method that tuning searches."""
    return [item for item in fields(method) if item.metadata.get("tuned")]


@dataclass
class TuneJob(Job):
    """Varies one weight at a time, round after round, until none improves overall accuracy."""

    method: str
    inputs: Inputs
    reference: Source | Features | None = None
    table: str | None = None
    report: str | None = None
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)  # to start from

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        method = methods.create(self.method, **self.options)
        weights = tuned_fields(method)
        if not weights:
            raise InputError(f"{method.title} has no weights to tune. Choose another method.")
        outputs.reserve(TABLES, self.table)
        outputs.reserve(HTML, self.report)
        trial = open_trial(self.inputs, self.reference, context)
        scene = trial.scene
        if method.needs_map and not self.reference and not trial.others:
            raise InputError(
                f"Without a reference, your only fine map is held out, but {method.title} needs "
                "one. Choose a reference, or a second fine map."
            )
        pieces = trial.most_changed_first(scene.cells.tiles(max(_PIECE // scene.scale, 4)))
        if len(pieces) > _MOST_PIECES:
            feedback.info(
                f"The search uses {_MOST_PIECES} of the {len(pieces)} pieces that the reference "
                "covers."
            )
            # Spread over busy and quiet pieces, or the weights would expect too much change.
            pieces = [
                pieces[(2 * n + 1) * len(pieces) // (2 * _MOST_PIECES)] for n in range(_MOST_PIECES)
            ]
        first, survey = prepared(method, trial.survey)
        work = [trial.work(first, cells, self.seed) for cells in pieces]
        tried: dict[tuple[float, ...], dict[str, float]] = {}

        def score(values: dict[str, float]) -> float:
            key = tuple(values.values())
            if key not in tried:
                candidate = replace(method, **values)
                plan = replace(first, method=candidate, fitted=candidate.fit(survey))
                strips = context.resources.map(plan, work, feedback)
                tried[key] = trial.assess(map(trial.tally, strips, pieces)).figures()
                feedback.progress(len(tried) / (len(tried) + 6 * len(weights)))
            return tried[key]["OA"]

        method = method.for_input(trial.scene.is_image, len(trial.others))
        best = defaults = {item.name: getattr(method, item.name) for item in weights}
        at_defaults = score(defaults)
        for _ in range(_ROUNDS):
            start = best
            for item in weights:
                best = max(
                    [
                        best,
                        *({**best, item.name: value} for value in _around(item, best[item.name])),
                    ],
                    key=score,
                )
            if best == start:
                break
        profiles = {
            item.name.upper(): [
                (value, score({**best, item.name: value}))
                for value in _around(item, best[item.name])
            ]
            for item in weights
        }
        best_values = {name.upper(): value for name, value in best.items()}
        feedback.info(
            f"Best: {best_values}, with {score(best):.2f} % against {at_defaults:.2f} % at the "
            "start."
        )

        rows = sorted(
            (
                [*key, *(figures[n] for n in ("OA", "PULC", "PCLC", "KAPPA"))]
                for key, figures in tried.items()
            ),
            key=lambda row: -row[-4],
        )
        if self.table:
            write_table(
                outputs, self.table, Table([*best_values, "OA", "PULC", "PCLC", "KAPPA"], rows)
            )
        if self.report:
            report = Page(
                f"Weights of {method.title} for {scene.name}",
                f"{trial.basis} {len(tried)} settings were tried.",
            )
            report.figures(
                {
                    "With the best weights": f"{number(score(best))} %",
                    "At the start": f"{number(at_defaults)} %",
                }
            )
            report.table(
                Table(
                    ["Weight", "Best", "Start"],
                    [[name.upper(), best[name], defaults[name]] for name in best],
                ),
                3,
            )
            report.note(
                "The best figure is measured on the pixels that chose the weights, so it flatters "
                "them a little."
            )
            report.heading("Accuracy against each weight, with the others at their best")
            report.chart(charts.profiles(profiles, best_values), "Accuracy against each weight")
            report.heading("The ten best settings")
            report.table(
                Table(
                    [*best_values, "Overall, %", "Unchanged, %", "Changed, %", "Kappa"], rows[:10]
                ),
                [3] * len(best_values) + [2, 2, 2, 4],
            )
            outputs.write(self.report, report.html(feedback.warnings))
        outcome = Outcome()
        outcome.figures(**best_values, OA=score(best), DEFAULT_OA=at_defaults)
        outcome.add("TABLE", self.table, f"Weights of {method.title}")
        outcome.add("REPORT", self.report)
        return outcome


def _around(item: Field[Any], value: float) -> list[float]:
    low, high = item.metadata["low"], item.metadata["high"]
    values = (
        [value * factor for factor in _FACTORS]
        if item.default != 0
        else [high * share for share in _FROM_ZERO]
    )
    return [candidate for candidate in values if low <= candidate <= high]
