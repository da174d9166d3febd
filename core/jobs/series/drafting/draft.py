"""One date's draft by automap, with the weights of the whole series."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

from ....methods.automap import Automap
from ....methods.automap.agreement import Agreement
from ....pipeline.method import Method
from ....pipeline.plan import Plan
from ....pipeline.survey import Survey
from ....pipeline.tally import Tally
from ...mapping.job import MapJob, places_to_check
from ...opening.scene import Opened
from ...plumbing.job import Context
from .trials import Fit, fit_of


@dataclass
class DraftJob(MapJob):
    """It stores its places to check in its metadata, for the series to gather."""

    # Functions, since a job's fields are searched for the files that it reads.
    fit: Callable[[], Fit | None] = lambda: None  # from the date's trial
    agreements: Callable[[list[int]], list[Agreement]] = lambda _: []  # for these class codes
    finds_places: bool = False

    def planned(self, method: Method, survey: Survey) -> Plan:
        scene, fit = survey.scene, self.fit()
        agreements = self.agreements(list(scene.legend.codes))
        if isinstance(method, Automap) and agreements:
            fit = fit or fit_of(method, survey)[0]
        if isinstance(method, Automap) and fit and fit.evidence:
            scene.endmembers = fit.endmembers
            for warning in fit.warnings:
                survey.feedback.warn(warning)
            fitted = fit.fitted.in_series(fit.evidence, agreements) if agreements else fit.fitted
            plan = Plan(method, method.corrected(survey, fitted))
        else:
            plan = super().planned(method, survey)
        plan.checkpoints = self.finds_places
        return plan

    def write_checkpoints(self, opened: Opened, plan: Plan, tally: Tally, context: Context) -> None:
        rows, cols = places_to_check(opened, plan, tally).T + 0.5
        context.outputs.record(places=list(zip(*opened.nesting.fine.to_world(cols, rows))))
