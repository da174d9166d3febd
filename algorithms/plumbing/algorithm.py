"""The thin base of every algorithm: describe a job, run it in a worker, name what it made."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager
from functools import partial
from html import escape
from importlib.util import find_spec
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled, InputError, MissingPackage
from ...core.feedback import Feedback
from ...core.jobs import Job, Outcome, Source
from ...core.raster.reading.files import files_in
from ...core.raster.reading.layers import expand
from ...core.raster.reading.opening import is_remote
from ...core.raster.writing.outputs import Outputs, table_file
from ...core.worker.client import WorkerError, Workers
from . import class_list, main_thread, settings
from .file_release import LoadedLayers
from .origin import origin_of
from .parameter_values import Layers, Values, is_cube, snapshot
from .printing import export, keep
from .resources import Group, icon, icon_path, page_url, tr
from .result_layers import TreePosition, leave_placed, leave_styled, load_later

WORKERS = Workers()
_PATIENCE = 30.0  # seconds to wait for the main thread


class _Relay(Feedback):
    def __init__(self, feedback: Any, loaded: LoadedLayers):
        self.qgis, self.loaded = feedback or QgsProcessingFeedback(), loaded

    def info(self, text: str) -> None:
        self.qgis.pushInfo(text)

    def warn(self, text: str) -> None:
        self.qgis.pushWarning(text)

    def progress(self, done: float) -> None:
        self.qgis.setProgress(100 * done)

    def released(self, paths: list[str]) -> AbstractContextManager[None]:
        return self.loaded.released(paths)

    def cancelled(self) -> bool:
        return bool(self.qgis.isCanceled())


class Algorithm(QgsProcessingAlgorithm):
    """A subclass is named after its id, and gives the texts, `parameters` and `job`."""

    title: ClassVar[str]
    toolbox_group: ClassVar[Group]
    summary: ClassVar[str]  # what it does
    advice: ClassVar[str]  # when to pick it
    paper: ClassVar[str] = ""
    keywords: ClassVar[str] = ""
    manual_page: ClassVar[str] = ""  # by default that of its group
    # The outputs that are drawn, from the top down. With any, all results load as one group.
    shown: ClassVar[tuple[str, ...]] = ()
    keeps_origin: ClassVar[bool] = False  # whether it makes points, from which a panel goes on
    group_title: ClassVar[str] = ""  # by default that of OUTPUT
    _sheet: dict[str, Any]  # of the page that this run has made

    def parameters(self) -> list[Any]:
        """The parameter definitions, and any further outputs."""
        raise NotImplementedError

    def job(self, values: Values) -> Job:
        raise NotImplementedError

    def execute(self, values: Values, feedback: Feedback) -> Outcome:
        """Runs the algorithm's job in a worker process, and returns what it made."""
        job, python = self.job(values), settings.python()
        for path in values.feature_outputs:
            self._loaded.require_unedited(path)
        try:
            return WORKERS.run(job, feedback, settings.resources(), python, self.host)
        except MissingPackage as error:
            if stale := settings.package_folder().staleness():
                raise InputError(f"{stale} {error}") from None
            raise

    def _with_page(self, values: Values, feedback: Feedback) -> Outcome:
        if not (path := values.output("PAGE")):
            return self.execute(values, feedback)
        with Outputs([], feedback) as outputs:
            staged = outputs.staged(path, (".pdf",))  # a bad name is refused before the work
            outcome = self.execute(values, feedback)
            if main_thread.call(partial(export, outcome.sheet, staged), _PATIENCE):
                outcome.add("PAGE", path)
                self._sheet = outcome.sheet
            else:
                feedback.warn("No page is made, since a script keeps QGIS's main thread busy.")
        return outcome

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: Any) -> dict[str, Any]:
        """Leaves the page's layout in the project, if that gets the results too."""
        is_loaded = context.project() and context.layersToLoadOnCompletion()
        if self._sheet and is_loaded and main_thread.is_current():
            keep(self._sheet, self.parameterAsVectorLayer(self._zones, "ZONES", context), context)
        return {}

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.toolbox_group.title

    def groupId(self) -> str:
        return self.toolbox_group.id

    def icon(self) -> QIcon:
        return icon(self.groupId())

    def svgIconPath(self) -> str:
        return icon_path(self.groupId())

    def tags(self) -> list[str]:
        return [self.name(), *filter(None, self.keywords.split(","))]

    def shortDescription(self) -> str:
        return self.summary

    def shortHelpString(self) -> str:
        parts = (
            ("", self.summary),
            (tr("When to use it."), self.advice),
            (tr("Source."), self.paper),
        )
        return "\n".join(f"<b>{lead}</b> {escape(text, False)}" for lead, text in parts if text)

    def helpUrl(self) -> str:
        return page_url(self.manual_page or self.toolbox_group.manual_page, self.name())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        """The usual dialog, but its lists of bands do not complain of a file that QGIS cannot load.

        That is any HDF or NetCDF file with several layers, which the run reads well.
        """
        bands = [item.name() for item in self.parameterDefinitions() if item.type() == "band"]
        # QGIS 4.2 renamed the dialog, and its newer panel has no wrappers in Python.
        if find_spec("processing.gui.algorithm_widget"):
            from processing.gui.algorithm_widget import AlgorithmWidget as Dialog
        else:
            from processing.gui.AlgorithmDialog import AlgorithmDialog as Dialog
        from qgis.gui import QgsProcessingParameterWidgetContext

        dialog = Dialog(self, parent=parent)
        wrappers = getattr(dialog.mainWidget(), "wrappers", {})
        for name in wrappers.keys() & bands:
            without_message_bar = QgsProcessingParameterWidgetContext()
            without_message_bar.setProject(QgsProject.instance())
            wrappers[name].setWidgetContext(without_message_bar)
        if "SPREADING" in wrappers:
            class_list.add_to(wrappers)
        return dialog

    def initAlgorithm(self, config: Any = None) -> None:
        for definition in self.parameters():
            add = self.addParameter if hasattr(definition, "isDestination") else self.addOutput
            add(definition)

    def _with_indices(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Lets a script name a choice ("lstsrm") where QGIS expects its position."""
        result = dict(parameters)
        for definition in self.parameterDefinitions():
            keys, value = definition.metadata().get("keys"), parameters.get(definition.name())
            if keys and isinstance(value, (str, list, tuple)):
                items = value.split(",") if isinstance(value, str) else value
                indices = [keys.index(item) if item in keys else item for item in items]
                if indices != list(items):
                    result[definition.name()] = (
                        indices if definition.allowMultiple() else indices[0]
                    )
        return result

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Checks the parameters as QGIS does, but GDAL judges a raster that QGIS cannot load, and
        says what is wrong.
        """
        parameters = self._with_indices(parameters)
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            if (
                definition.type() in ("file", "vector")
                and isinstance(value, str)
                and os.path.isfile(value)
            ):
                continue  # QGIS refuses an ending in capitals, and points in a table
            is_raster = definition.type() in ("raster", "layer")
            if (
                (is_raster or definition.type() == "multilayer")
                and value
                and isinstance(value, list)
            ):
                # A series goes on without a file that cannot be read. Also, QGIS's check would
                # open a NetCDF file as a vector, and lock it.
                continue
            if isinstance(value, str) and is_remote(value):
                continue  # a slow server would freeze the window
            if not (is_raster and is_cube(value)) and definition.checkValueIsAcceptable(
                value, context
            ):
                continue
            if not (is_raster and isinstance(value, str) and value):
                wrong = (
                    tr("Give a value for")
                    if value in (None, "")
                    else tr("{!r} is no valid value for").format(value)
                )
                return False, f"{wrong} '{definition.description()}' ({definition.name()})."
            try:
                expand(files_in(Source(value), Feedback())[0])
            except InputError as error:
                return False, str(error)
        return True, ""

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> bool:
        # QGIS would reduce an error raised here to "there were errors", so it waits for the run.
        self._layers: Layers | InputError
        self._loaded, self.host = LoadedLayers(context), settings.host()
        self.origin: dict[str, Any] = {}
        self._sheet = {}
        self._zones = {"ZONES": parameters.get("ZONES")}
        try:
            self._layers = snapshot(self, parameters, context)
            if self.keeps_origin:
                self.origin = origin_of(self, self._with_indices(parameters), context)
        except InputError as error:
            self._layers = error
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> dict[str, Any]:
        relay = _Relay(feedback, self._loaded)
        waiting = set(context.layersToLoadOnCompletion())
        outcome = Outcome()
        try:
            if isinstance(self._layers, InputError):
                raise self._layers
            values = Values(self, self._with_indices(parameters), context, self._layers)
            outcome = self._with_page(values, relay)
        except (InputError, WorkerError) as error:
            raise QgsProcessingException(str(error)) from None
        except Cancelled:
            raise QgsProcessingException(
                tr("The run was cancelled. No unfinished file is left.")
            ) from None
        finally:
            # An output that was asked for but not made must not be loaded.
            made = {
                *waiting,
                *(value for value in outcome.values.values() if isinstance(value, str)),
            }
            context.setLayersToLoadOnCompletion(
                {k: v for k, v in context.layersToLoadOnCompletion().items() if k in made}
            )
        self.present(outcome, parameters, context)
        tables = [table_file(v) for v in outcome.values.values() if isinstance(v, str)]
        if in_place := [file for file, layer in tables if layer]:
            self._loaded.reload_tables(in_place)
        return outcome.values

    def present(
        self, outcome: Outcome, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        """Names and styles the layers that QGIS will load."""
        if "GAPS" in outcome.titles and context.willLoadLayerOnCompletion(outcome["OUTPUT"]):
            load_later(context, outcome["GAPS"], outcome.titles["GAPS"], "GAPS")
        loaded = [n for n in outcome.titles if context.willLoadLayerOnCompletion(outcome[n])]
        order = [
            *(n for n in self.shown if n in loaded),
            *(n for n in loaded if n not in self.shown),
        ]
        for rank, name in enumerate(order):
            path, title, definition = (
                outcome[name],
                outcome.titles[name],
                self.parameterDefinition(name),
            )
            # A name that the user or a model gave to the output stays.
            if getattr(parameters.get(name), "destinationName", "") in (
                "",
                definition.description(),
            ):
                details = context.layerToLoadOnCompletionDetails(path)
                details.name, details.forceName = title, True
            place = TreePosition(
                ""
            )  # QGIS would put it at the selected layer, under earlier results
            if self.shown and len(order) > 1:
                main = "OUTPUT" if "OUTPUT" in loaded else order[0]
                group = TreePosition(self.group_title or outcome.titles[main], key=outcome[main])
                drawn = name in self.shown or not rank
                place = TreePosition("", group, rank, visible=drawn, expanded=drawn)
            is_raster = definition.type() == "rasterDestination"
            (leave_styled if is_raster else leave_placed)(context, path, place)
