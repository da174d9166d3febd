"""Maps a small invented scene in a worker, which compiles the kernels of a user's first run."""

from __future__ import annotations

import os
import tempfile

from ..feedback import Feedback, Stage
from ..jobs import Inputs, MapJob, Resources, SampleJob, Source
from .client import Workers
from .interpreter import Host


def rehearse(workers: Workers, feedback: Feedback, python: str, host: Host) -> None:
    with tempfile.TemporaryDirectory() as folder:
        names = ("IMAGE", "BEFORE", "AFTER", "BEFORE_IMAGE", "BEFORE_COARSE")
        paths = {name: os.path.join(folder, f"{name}.tif") for name in names}
        image, before, after, fine, coarse = map(Source, paths.values())
        mapped, change, confidence = (os.path.join(folder, f"{n}.tif") for n in range(3))
        report = os.path.join(folder, "report.html")  # matplotlib lists the fonts the first time
        runs = (
            Inputs([image], before, after),
            Inputs([image], before, before_image=fine, before_coarse=coarse),
        )
        jobs = [
            SampleJob(paths, 300),
            *(MapJob("automap", i, mapped, change, None, confidence, report=report) for i in runs),
        ]
        for done, job in enumerate(jobs):
            stage = Stage(feedback, done / len(jobs), (done + 1) / len(jobs))
            workers.run(job, stage, Resources(1), python, host)
