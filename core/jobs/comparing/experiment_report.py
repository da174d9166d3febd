"""The table and the report of an experiment."""

from __future__ import annotations

from dataclasses import dataclass

from ... import methods
from ...analysis import charts
from ...analysis.page import Page
from ...cells import Array
from ...legend import Legend
from ...pipeline.method import Method
from ...table import Table
from .protocol import Protocol
from .scoring import FIGURES, MAPS_IN_WORDS, ROLES, Score

_MEASURES = {"OA": "All pixels", "PULC": "Unchanged pixels", "PCLC": "Changed pixels"}


@dataclass(frozen=True)
class Run:
    """A row of the table."""

    name: str  # the method's id
    maps: str  # a key of ROLES
    is_global: bool = False
    scale: int = 0

    @property
    def method(self) -> Method:
        return methods.create(self.name, **({"global_model": True} if self.is_global else {}))

    @property
    def title(self) -> str:
        return "GSTSRM" if self.is_global else methods.method_class(self.name).title


def table_of(scores: dict[Run, Score]) -> Table:
    """A row for each run, and at each scale one for a copy of each map."""
    rows = []
    for scale in dict.fromkeys(run.scale for run in scores):
        own = {run: score for run, score in scores.items() if run.scale == scale}
        for run, score in own.items():
            name = "gstsrm" if run.is_global else run.name
            figures = [score.figures[column] for column in FIGURES]
            against = [score.copy, score.gain]
            rows.append([scale, name, run.title, run.maps, *figures, score.seconds, *against])
        for maps, copy in next(iter(own.values())).copies.items():
            figures = [copy[column] for column in FIGURES]
            rows.append([scale, "copy", "Plain copy", maps, *figures, None, None, None])
    return Table(["scale", "method", "name", "maps", *FIGURES, "seconds", "COPY_OA", "GAIN"], rows)


def _protocol_in_words(protocol: Protocol, has_maps: bool) -> str:
    if protocol.coarse == "image":
        coarse = f"a simulated image, with noise of {protocol.error:g} in each fine pixel's bands"
    elif protocol.error:
        coarse = f"its fractions, with an error of {protocol.error:g} in each"
    else:
        coarse = "its exact fractions"
    text = f"'{protocol.reference.name}' is mapped back from {coarse}, with default settings."
    if has_maps:
        text += " A pixel is changed where the reference differs from any other map."
    if protocol.mixed_only:
        text += " Only pixels in mixed coarse pixels are scored."
    return text


def _verdict(scores: dict[Run, Score]) -> str:
    """The best method for each choice of maps, by its mean over the scales."""
    sentences = []
    for maps in ROLES:
        accuracies: dict[str, list[float]] = {}
        for run, score in scores.items():
            if run.maps == maps:
                accuracies.setdefault(run.title, []).append(score.figures["OA"])
                copy = score.copy
        if accuracies:
            means = {title: sum(own) / len(own) for title, own in accuracies.items()}
            best = max(means, key=means.__getitem__)
            role = "is the most accurate, at" if len(means) > 1 else "has"
            against = "" if copy is None else f", where a plain copy has {copy:.1f} %"
            sentences.append(
                f"With {MAPS_IN_WORDS[maps]}, {best} {role} {means[best]:.1f} %{against}."
            )
    several = len({run.scale for run in scores}) > 1
    if several:
        sentences.append("These are means over the scales.")
    return " ".join(sentences)


def page_of(
    protocol: Protocol, scores: dict[Run, Score], panels: dict[str, Array], legend: Legend
) -> Page:
    """`panels` has the labels of the reference and the maps, where the runs have their pictures."""
    scales = sorted({run.scale for run in scores})
    copies = {run.scale: score.copies for run, score in scores.items()}
    has_maps = bool(copies[scales[0]])
    report = Page(
        f"Experiment on {protocol.reference.name}", _protocol_in_words(protocol, has_maps)
    )
    report.text(_verdict(scores), "verdict")
    lines: dict[tuple[str, str], dict[int, dict[str, float]]] = {}
    for run, score in sorted(scores.items(), key=lambda item: list(ROLES).index(item[0].maps)):
        figures = {**score.figures, "seconds": score.seconds}
        lines.setdefault((run.title, run.maps), {})[run.scale] = figures
    for maps in copies[scales[0]]:
        lines["Plain copy", maps] = {scale: copies[scale][maps] for scale in scales}
    measures = _MEASURES if has_maps else {"OA": _MEASURES["OA"]}
    headings = {key: f"{title}: per cent right" for key, title in measures.items()}
    for key, heading in {**headings, "seconds": "Seconds"}.items():
        report.heading(heading)
        rows = [
            [title, MAPS_IN_WORDS[maps], *(own.get(scale, {}).get(key) for scale in scales)]
            for (title, maps), own in lines.items()
            if any(key in figures for figures in own.values())
        ]
        header = ["Method", "Fine maps", *(f"Scale {scale}" for scale in scales)]
        report.table(Table(header, rows), [0, 0, *[2] * len(scales)])
        if key in measures and len(scales) > 1:
            curves: dict[str, dict[str, dict[int, float]]] = {}
            for (title, maps), own in lines.items():
                curve = {scale: figures[key] for scale, figures in own.items()}
                curves.setdefault(f"With {MAPS_IN_WORDS[maps]}", {})[title] = curve
            report.chart(charts.by_scale(curves), f"{measures[key]}, over the scale")
    for scale in scales:
        report.heading(f"The maps at scale {scale}")
        own_panels = {
            f"{run.title}{_short(run)}, {score.figures['OA']:.1f} %": score.picture
            for run, score in scores.items()
            if run.scale == scale
        }
        report.chart(charts.maps(panels | own_panels, legend), "Each run's map, zoomed in")
    return report


def _short(run: Run) -> str:
    return "" if run.maps == "none" else f" ({run.maps})"
