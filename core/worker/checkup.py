"""Checks whether the plugin can run here, says what would help, and on request installs it."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from ..analysis.page import Page
from ..catalogue.search import trial
from ..catalogue.service import Service
from ..errors import InputError, listed
from ..feedback import Feedback, Stage
from ..jobs import Inputs, MapJob, Resources, SampleJob, Source
from ..raster.guard import DRIVERS, MORE_DRIVERS
from ..requirements import OLDEST, megabytes, title
from ..table import Table
from .client import WorkerError, Workers
from .interpreter import Host, environment, own_python
from .inventory import Inventory, take_inventory
from .packages import ANOTHER_PYTHON, PackageFolder, pip_install

# How macOS, Windows and Linux word it when they refuse to load a binary.
_REFUSED = r"code signature|Team ID|not valid for use|Control policy|blocked|failed to map segment"


def rehearse(workers: Workers, feedback: Feedback, python: str, host: Host) -> None:
    """Maps a small invented scene in a worker, which compiles the kernels of a first run."""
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


@dataclass
class Findings:
    """The rows of the check's table, and the remedies for what is wrong."""

    rows: list[list[str]] = field(default_factory=list)  # what, found, and "fine" or the problem
    remedies: list[str] = field(default_factory=list)
    ready: bool = False

    @property
    def verdict(self) -> str:
        return f"Sub-pixel Mapper {'is ready to run' if self.ready else 'cannot run fully yet'}."

    def html(self) -> str:
        page = Page("Set-up of Sub-pixel Mapper", self.verdict)
        page.table(Table(["Part", "Found", "State"], self.rows))
        return page.html(self.remedies)


@dataclass
class Checkup:
    """Checks the set-up of one Python, and installs what it lacks."""

    other_python: str  # empty for QGIS's own
    proj_data: tuple[str, ...]
    folder: PackageFolder
    feedback: Feedback

    @property
    def python(self) -> str:
        return self.other_python or own_python() or ""

    def _inventory(self, packages: str) -> Inventory:
        if not self.python:
            return Inventory(failure="no Python program was found")
        variables = environment(self.other_python, Host(self.proj_data, packages))
        return take_inventory(self.python, variables, self.feedback)

    def _try_a_job(self, packages: str) -> str:
        """What went wrong in a fresh worker, if anything."""
        self.feedback.info("Mapping a tiny scene. The first time, this takes up to a minute.")
        workers, host = Workers(), Host(self.proj_data, packages)
        with tempfile.TemporaryDirectory() as folder:
            coarse, before, result = (os.path.join(folder, f"{n}.tif") for n in range(3))
            sample = SampleJob({"FRACTIONS": coarse, "BEFORE": before}, 48, 4)
            mapping = MapJob("bicubic", Inputs([Source(coarse)], Source(before)), result)
            try:
                for job in (sample, mapping):
                    workers.run(job, _Silent(self.feedback), Resources(), self.other_python, host)
            except (InputError, WorkerError) as error:
                return str(error)
            finally:
                workers.close()
        return ""

    def install(self, proxy_variables: dict[str, str]) -> None:
        """Whatever QGIS's Python lacks. It is kept only if a job then runs."""
        if self.other_python:
            raise InputError(
                f"Nothing was installed, since the provider's settings name '{self.other_python}'. "
                "Clear that setting to install for QGIS's own Python."
            )
        if not self._inventory(self.folder.current()).installable:
            self.feedback.info("There is nothing to install.")
            return
        if not (names := self._inventory("").installable):
            with self.folder.new():  # the folder itself is at fault, and an empty one mends that
                return
        download, disk = megabytes(names)
        self.feedback.info(
            f"Installing {listed(map(title, names))} into '{self.folder.path}'. That is about "
            f"{download} MB to download, and {disk} MB on disk."
        )
        with self.folder.new() as new:
            variables = {**environment("", Host(self.proj_data)), **proxy_variables}
            pip_install(self.python, variables, names, new, Stage(self.feedback, 0, 0.6))
            self._require_working(new)
        self.feedback.progress(0.9)

    def _require_working(self, new: Path) -> None:
        inventory = self._inventory(str(new))
        problems = [
            f"{title(name)}: {inventory.packages[name].problem}" for name in inventory.installable
        ]
        # Without PROJ's data or GDAL no job runs, and the new packages are not to blame.
        can_try = inventory.proj_data and not inventory.faulty
        if problem := "; ".join(problems) or (can_try and self._try_a_job(str(new))):
            cause = (
                "this system does not let QGIS's Python load binaries from pip"
                if re.search(_REFUSED, problem)
                else "the packages do not work with QGIS's Python"
            )
            raise InputError(f"Nothing was installed, since {cause}. {ANOTHER_PYTHON}\n{problem}")

    def examine(self) -> Findings:
        """Checks the packages, GDAL and PROJ, and then runs a tiny job."""
        packages = self.folder.current()
        inventory = self._inventory(packages)
        whose = "named in the settings" if self.other_python else "QGIS's own"
        where = f"{inventory.python} at {self.python or 'no place'} ({whose})".strip()
        findings = Findings([["Python", where, inventory.failure or "fine"]])
        if inventory.failure:
            findings.remedies.append(
                "Correct or clear the Python in the provider's settings."
                if self.other_python
                else f"Jobs will run inside QGIS, which a crash would close. {ANOTHER_PYTHON}"
            )
            return findings
        for name, package in inventory.packages.items():
            place = package.version and f"{package.version} in {package.folder}"
            state = package.problem or "fine"
            findings.rows.append([f"{title(name)} {OLDEST[name]} or later", place or "none", state])
        if inventory.packages["osgeo.gdal"].version:
            lacking = listed(inventory.lacking_drivers)
            present = listed(sorted(set(DRIVERS.values()) - set(inventory.lacking_drivers)))
            findings.rows += [
                ["GDAL's drivers", present, f"it lacks {lacking}" if lacking else "fine"],
                [
                    "PROJ's data",
                    inventory.proj_data or "none",
                    "fine" if inventory.proj_data else "needed",
                ],
            ]
        findings.remedies = self._remedies(inventory)
        if inventory.proj_data and set(inventory.faulty) <= {"matplotlib"}:
            failure = self._try_a_job(packages)
            findings.rows.append(["A tiny job", "none" if failure else "a map", failure or "fine"])
            findings.ready = not (failure or inventory.faulty)
            if failure:
                findings.remedies.append(f"The tiny job failed. {ANOTHER_PYTHON}")
        return findings

    def try_catalogue(
        self, findings: Findings, catalogue: str, token_service: str, proxies: dict[str, str]
    ) -> None:
        """Adds a row that says whether the catalogue can be used."""
        try:
            reached = trial(Service(catalogue, token_service, self.feedback, proxies=proxies))
            findings.rows.append(["The catalogue", reached, "fine"])
        except InputError as error:
            findings.rows.append(["The catalogue", "nothing", "it cannot be used"])
            findings.remedies.append(str(error))

    def _remedies(self, inventory: Inventory) -> list[str]:
        remedies, names = [], listed(map(title, inventory.faulty))
        if inventory.faulty and self.other_python:
            remedies.append(
                f"Install or upgrade {names} for '{self.python}', with conda or pip. Or clear the "
                "Python in the provider's settings."
            )
        elif inventory.faulty != inventory.installable:
            remedies.append(f"QGIS's own NumPy or GDAL cannot be used. {ANOTHER_PYTHON}")
        elif inventory.faulty:
            remedies.append(
                f"{self.folder.staleness()} To get {names}, run this again with 'Install what is "
                f"missing' ticked. {_system_way(inventory.faulty)}".strip()
            )
        if inventory.lacking_drivers:
            endings = [end for end, name in DRIVERS.items() if name in inventory.lacking_drivers]
            remedies.append(f"Files that end in {listed(endings)} cannot be used. {MORE_DRIVERS}")
        if inventory.packages["osgeo.gdal"].version and not inventory.proj_data:
            remedies.append(
                "PROJ finds no proj.db of its own version. Under Settings > Options > System > "
                "Environment, remove a PROJ_DATA or PROJ_LIB that another program has set, or set "
                "both to the folder with QGIS's proj.db. In another Python, install PROJ again."
            )
        return remedies


def _system_way(packages: list[str]) -> str:
    names = " ".join(f"python3-{name}" for name in packages)
    if sys.platform == "win32":
        return f"Or select {names} in the OSGeo4W installer."
    if sys.platform == "darwin":
        return "Newer QGIS bundles for macOS refuse such packages, and then need another Python."
    if os.path.exists("/.flatpak-info"):
        return ""
    if os.path.exists("/etc/debian_version"):
        return f"Or run 'sudo apt install {names}'."
    return "Or install them with your system's package manager."


class _Silent(Feedback):
    """Passes on only warnings, and the wish to cancel."""

    def __init__(self, whole: Feedback):
        self._whole = whole

    def warn(self, text: str) -> None:
        self._whole.warn(text)

    def cancelled(self) -> bool:
        return self._whole.cancelled()
