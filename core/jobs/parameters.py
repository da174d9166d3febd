"""Turns parameters, by the names in the manual, into jobs: for the dialogs and for Python alike."""

from __future__ import annotations

import os
import typing
from dataclasses import replace
from typing import Any

from .. import methods
from ..methods.fusion import fuser_class
from ..pipeline.method import Options
from ..raster.source import StudyArea
from .accuracy import AccuracyJob
from .comparing.experiment import ExperimentJob
from .comparing.protocol import Protocol
from .fusion import FusionJob
from .mapping.job import MapJob
from .opening.inputs import Inputs
from .series import SeriesJob
from .unmix import UnmixJob


class Parameters(typing.Protocol):
    """The values of a run, by name in upper case. One that was not given is empty or None."""

    def integer(self, name: str) -> Any: ...
    def number(self, name: str) -> Any: ...
    def flag(self, name: str) -> bool: ...
    def choice(self, name: str) -> str: ...
    def choices(self, name: str) -> list[str]: ...
    def text(self, name: str) -> str: ...
    def items(self, name: str) -> list[str]: ...
    def codes(self, name: str) -> list[int]: ...
    def layer(self, name: str) -> Any: ...
    def layers(self, name: str) -> list[Any]: ...
    def table(self, name: str) -> str: ...
    def output(self, name: str) -> Any: ...
    def change_map(self, name: str) -> Any: ...
    def study_area(self) -> StudyArea | None: ...
    def options(self, method: type[Options]) -> dict[str, Any]: ...


def read_inputs(values: Parameters) -> Inputs:
    """Parameters that the algorithm lacks count as empty."""
    first = values.layer("INPUT")
    return Inputs(
        [first, *values.layers("MORE_INPUTS")] if first else [],
        values.layer("BEFORE"),
        values.layer("AFTER"),
        values.layer("BEFORE_IMAGE"),
        values.layer("AFTER_IMAGE"),
        next(iter(values.choices("INPUT_KIND")), "detect"),
        values.items("CLASSES"),
        values.table("ENDMEMBERS"),
        values.integer("SCALE"),
        values.codes("IGNORE"),
        values.layer("MASK"),
        before_coarse=values.layer("BEFORE_COARSE"),
        after_coarse=values.layer("AFTER_COARSE"),
        samples=values.layer("SAMPLES"),
        class_look=next((look for look in values.choices("CLASS_LOOK") if look != "detect"), ""),
        mask_kind=next((kind for kind in values.choices("MASK_KIND") if kind != "detect"), ""),
        area=values.study_area(),
        spreading=values.items("SPREADING"),
        more_samples=values.layers("MORE_SAMPLES"),
        class_kinds=values.items("CLASS_KINDS"),
    )


def map_job(values: Parameters, method: str, origin: dict[str, Any]) -> MapJob:
    """The job of a mapping method. `origin` tells the panel how to repeat the run."""
    paths = map(values.output, ("GAPS", "CONFIDENCE", "PROBABILITIES"))
    return MapJob(
        method,
        read_inputs(values),
        values.output("OUTPUT"),
        values.change_map("CHANGE"),
        *paths,
        options=values.options(methods.method_class(method)),
        seed=values.integer("SEED"),
        report=values.output("REPORT"),
        checkpoints=values.output("CHECKPOINTS"),
        origin=origin,
        zones=values.layer("ZONES"),
        areas=values.output("AREAS"),
        patches=values.output("PATCHES"),
        least_area=values.number("LEAST_AREA"),
        with_sheet=bool(values.output("PAGE")),
    )  # type: ignore[misc]


def series_job(values: Parameters, options: dict[str, Any], origin: dict[str, Any]) -> SeriesJob:
    """The job of `series`, with these options of its method."""
    if (reading := next(iter(values.choices("READING")), "weighed")) != "weighed":
        options["reading"] = reading
    return SeriesJob(
        values.layers("INPUTS"),
        values.layers("MAPS"),
        folder := values.output("OUTPUT"),
        values.choice("METHOD"),
        options,
        values.text("INPUT_FOLDER"),
        values.text("MAP_FOLDER"),
        values.items("DATES"),
        values.items("MAP_DATES"),
        values.layers("FINE_IMAGES"),
        values.layers("MASKS"),
        read_inputs(values),
        values.flag("REMOVE_FLICKER"),
        values.integer("SEED"),
        next((name for name in values.choices("FUSED_IMAGES") if name != "none"), ""),
        values.output("CHECKPOINTS"),
        values.output("PATCHES"),
        values.number("LEAST_AREA"),
        values.layer("ZONES"),
        {**origin, "folder": os.path.abspath(folder)},
        keeps_dates="replace" not in values.choices("EXISTING"),
        areas=values.output("AREAS"),
    )


def fusion_job(values: Parameters, method: str, styles: dict[str, str]) -> FusionJob:
    """The job of a fusion method. `styles` are the fine images' renderers, by side."""
    chosen = values.options(fuser_class(method))
    inputs = read_inputs(values)
    return FusionJob(method, inputs, values.output("OUTPUT"), chosen, styles)


def unmix_job(values: Parameters) -> UnmixJob:
    """The job of `unmix`."""
    return UnmixJob(
        read_inputs(values),
        values.output("OUTPUT"),
        values.output("RESIDUAL"),
        values.choice("METHOD"),
        values.number("FUZZINESS"),
        values.integer("MOST_CLASSES"),
    )


def accuracy_job(values: Parameters) -> AccuracyJob:
    """The job of `accuracy`."""
    return AccuracyJob(
        values.layer("INPUT"),
        values.layer("REFERENCE"),
        values.layer("BEFORE"),
        values.layer("AFTER"),
        values.output("ERRORS"),
        values.output("TABLE"),
        values.output("REPORT"),
        values.flag("MIXED_ONLY"),
        values.integer("SCALE"),
        values.codes("IGNORE"),
        values.study_area(),
        values.layer("ZONES"),
        values.output("AREAS"),
    )


def experiment_job(values: Parameters) -> ExperimentJob:
    """The job of `experiment`. Its runs are kept beside the table, unless told where."""
    reference = values.layer("REFERENCE")
    protocol = Protocol(
        replace(reference, date=values.text("DATE") or reference.date),
        values.layer("BEFORE"),
        values.layer("AFTER"),
        values.choice("COARSE"),
        values.number("ERROR"),
        values.table("ENDMEMBERS"),
        values.flag("MIXED_ONLY"),
        values.codes("IGNORE"),
        values.integer("SEED"),
    )
    table = values.output("TABLE")
    beside = table and os.path.splitext(table.partition("|")[0])[0] + "_runs"
    return ExperimentJob(
        protocol,
        values.codes("SCALES"),
        values.choices("METHODS"),
        values.choices("MAPS"),
        values.flag("GLOBAL_MODEL"),
        table,
        values.output("REPORT"),
        values.output("FOLDER") or beside,
    )
