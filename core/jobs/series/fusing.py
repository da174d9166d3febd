"""Writes the fused image of each coarse date of a series."""

from __future__ import annotations

import os

from ...errors import InputError, NothingObserved
from ...feedback import Notice, Stage
from ...known_dates import SIDES, KnownDate
from ...methods.fusion import FUSERS
from ...raster.reading.discovery import Dated
from ...raster.writing.outputs import sidecars
from ..fusion import FusionJob
from ..opening.inputs import Inputs
from ..plumbing.fingerprint import fingerprint
from ..plumbing.job import Context
from .drafts import DatedWarnings, DateLog, warn_once_of_each
from .folder import Step, fused_path, is_current
from .scenes import either_side, standing_for


def fuse_dates(
    fusion: str,
    work: list[tuple[Step, Inputs]],
    fine: list[Dated],
    coarse: list[Dated],
    context: Context,
) -> list[str]:
    """Fuses each date and returns the paths.

    ESTARFM needs a fine image on either side, so FSDAF replaces it for a date that has only one.
    """
    feedback, warnings, paths = context.feedback, DatedWarnings(), []
    for done, (step, inputs) in enumerate(work):
        stage = Stage(feedback, done / len(work), (done + 1) / len(work), f"{step.date}: ")
        images = Inputs(
            inputs.coarse, mask=inputs.mask, mask_kind=inputs.mask_kind, area=inputs.area
        )
        pairs = {side: image for side, image in zip(SIDES, either_side(step.date, fine)) if image}
        for side, image in pairs.items():
            # This date's coarse image must not stand in for that of the fine image's date, since
            # compared with itself it would show no change.
            near = [
                c
                for c in standing_for(image.date, coarse)
                if c.date != step.date or c.date == image.date
            ]
            date = KnownDate(None, image.source, near[0].source if near else None)
            images = images.with_known(side, date)
        method = fusion if len(pairs) >= FUSERS[fusion].fewest_pairs else "fsdaf"
        path, stamp = fused_path(step), fingerprint(method, images)
        if not is_current(path, stamp, feedback):
            stage.info(f"Fusing '{inputs.coarse[0].name}' by {FUSERS[method].title}.")
            job = FusionJob(method, images, path, tags={"fingerprint": stamp, "role": "series"})
            try:
                job.run(DateLog(stage, step.date, warnings), context.resources)
            except InputError as error:
                is_cloud = isinstance(error, NothingObserved)
                reason = "It is all cloud or no-data." if is_cloud else error
                code = f"not_fused_{type(error).__name__}"
                warnings.append((step.date, Notice(code, f"No fused image is made. {reason}")))
                if os.path.isfile(path):  # an earlier run made it from other inputs
                    context.outputs.outdate(path, *sidecars(path))
                continue
        paths.append(path)
    warn_once_of_each(warnings, feedback)
    return paths
