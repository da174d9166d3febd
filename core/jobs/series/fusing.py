"""Writes the fused image of each coarse date of a series."""

from __future__ import annotations

import os
from dataclasses import replace

from ...errors import InputError, NothingObserved
from ...feedback import Stage
from ...methods.fusion import FUSERS
from ...raster.outputs import sidecars
from ...raster.reading import stored_tag
from ..base import Context
from ..fingerprint import fingerprint
from ..fusion import FusionJob
from ..inputs import Inputs
from .folder import Step, fused_path
from .messages import Quiet, merged


def fuse_dates(fusion: str, work: list[tuple[Step, Inputs]], context: Context) -> list[str]:
    """Returns the paths. A date that has only one fine image near it takes FSDAF for ESTARFM."""
    feedback, warnings, paths = context.feedback, list[str](), []
    for done, (step, inputs) in enumerate(work):
        stage = Stage(feedback, done / len(work), (done + 1) / len(work), f"{step.date}: ")
        pairs = bool(inputs.before_image) + bool(inputs.after_image)
        method = fusion if pairs >= FUSERS[fusion].fewest_pairs else "fsdaf"
        images = replace(inputs, before=None, after=None, samples=None, class_look="")
        path, stamp = fused_path(step), fingerprint(method, images)
        if stored_tag(path, "FINGERPRINT") != stamp:
            stage.info(f"Fusing '{inputs.coarse[0].name}' by {FUSERS[method].title}.")
            job = FusionJob(method, images, path, tags={"fingerprint": stamp, "role": "series"})
            try:
                job.run(Quiet(stage, warnings), context.resources)
            except InputError as error:
                reason = (
                    "It is all cloud or no-data." if isinstance(error, NothingObserved) else error
                )
                warnings.append(f"{step.date}: No fused image is made. {reason}")
                if os.path.isfile(path):  # of other inputs
                    context.outputs.outdate(path, *sidecars(path))
                continue
        paths.append(path)
    for warning in merged(warnings):
        feedback.warn(warning)
    return paths
