"""The dialog of `subpixel:checksetup`."""

from __future__ import annotations

from typing import Any

import qgis.utils
from qgis.core import QgsProcessingContext, QgsProcessingOutputBoolean

from ...core.feedback import Feedback
from ...core.jobs import Outcome
from ...core.raster.writing.outputs import HTML, Outputs
from ...core.requirements import INSTALLABLE, megabytes
from ...core.worker.checkup import Checkup
from ..plumbing import parameters as p
from ..plumbing import settings
from ..plumbing.algorithm import Algorithm
from ..plumbing.main_window import start_warm_up
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Checksetup(Algorithm):
    title = tr("Check the set-up")
    manual_page = "installing"
    toolbox_group = PREPARE
    summary = tr(
        "Checks Python, Numba, SciPy, matplotlib, GDAL's drivers and PROJ's data, maps a tiny "
        "scene, and says how to correct what is wrong. On request, it installs what is missing."
    )
    advice = tr("After you install the plugin or upgrade QGIS, and whenever a run asks for it.")
    keywords = tr("install,numba,dependencies,setup,diagnose,pip")
    _ready = False

    def parameters(self) -> list[Any]:
        return [
            p.flag(
                "INSTALL",
                tr("Install what is missing"),
                tr(
                    "Downloads up to {} MB with pip, which take up to {} MB in your QGIS profile. "
                    "QGIS's own packages are not changed."
                ).format(*megabytes(INSTALLABLE)),
            ),
            p.flag(
                "TRY_CATALOGUE",
                tr("Try the catalogue"),
                tr("Searches the catalogue of the settings once, and reads one byte of an image."),
            ),
            p.file_output(
                "REPORT", tr("Report"), tr("The findings as a page."), "HTML files (*.html)"
            ),
            QgsProcessingOutputBoolean("READY", tr("Whether the plugin can run")),
        ]

    def execute(self, values: Values, feedback: Feedback) -> Outcome:
        checkup = Checkup(
            settings.python(), self.host.proj_data, settings.package_folder(), feedback
        )
        outcome, report = Outcome(), values.output("REPORT")
        with Outputs([], feedback) as outputs:
            outputs.reserve(HTML, report)
            if values.flag("INSTALL"):
                checkup.install(dict(self.host.proxy))
            findings = checkup.examine()
            if values.flag("TRY_CATALOGUE"):
                service = settings.catalogue(), settings.token_service()
                checkup.try_catalogue(findings, *service, dict(self.host.proxy))
            for part, detail, state in findings.rows:
                (feedback.info if state == "fine" else feedback.warn)(f"{part}: {detail}; {state}.")
            for remedy in findings.remedies:
                feedback.warn(remedy)
            feedback.info(findings.verdict)
            if report:
                outputs.write(report, findings.html())
        outcome.add("REPORT", report)
        outcome.values["READY"] = self._ready = findings.ready
        return outcome

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: Any) -> dict[str, Any]:
        in_window = getattr(qgis.utils.plugins.get(__name__.split(".")[0]), "shortcuts", None)
        if self._ready and in_window:  # a script would only have to wait for it
            start_warm_up()
        return {}
