"""Installs packages with pip into a folder that only the worker uses. QGIS's own stay as they are.

Each installation gets a new subfolder, and counts only once `current.json` names it. So a failed
one changes nothing, and none has to replace files that a running worker has loaded.
"""

from __future__ import annotations

import json
import os
import platform
import queue
import re
import shutil
import subprocess  # nosec B404
import sys
import sysconfig
import threading
import uuid
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Callable

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..requirements import OLDEST
from .interpreter import NO_WINDOW

ANOTHER_PYTHON = (
    "Make a Python of your own, for example with Miniforge: 'conda create -n subpixel -c "
    "conda-forge numba scipy matplotlib gdal libgdal'. Then enter the path of its python under "
    "Settings > Options > Processing > Providers > Sub-pixel Mapper."
)
_FAILURES = (
    (r"No space left|Disk quota|not enough space", "The disk is full. Free 600 MB, and run again."),
    (
        r"CERTIFICATE_VERIFY_FAILED|SSLError|ssl module",
        "The package index could not be reached securely, perhaps because a proxy inspects the "
        "traffic. Ask your administrator for its certificate, and name the file as PIP_CERT under "
        "Settings > Options > System > Environment.",
    ),
    (
        r"Retrying \(|ConnectionError|ProxyError|timed out",
        "The package index could not be reached. Check the network, and run again. Behind a proxy, "
        "enter it as an HttpProxy under Settings > Options > Network.",
    ),
    (
        r"No matching distribution|ResolutionImpossible|conflicting dependencies",
        "No ready-made package (wheel) fits this system with {built_for}. " + ANOTHER_PYTHON,
    ),
)


def drain(pipe: IO[bytes], take: Callable[[bytes], None]) -> None:
    """Hands on each line, and an empty one at the end."""
    with pipe:
        for line in pipe:
            take(line)
    take(b"")


def run_program(
    command: Sequence[str],
    variables: dict[str, str],
    feedback: Feedback,
    on_line: Callable[[str], None] = lambda _: None,
) -> tuple[int, list[str]]:
    """Runs a program, and returns its exit code and lines: -1 and the reason if it cannot start."""
    try:
        # No shell; the interpreter is QGIS's or the user's choice, and the arguments are ours.
        process = subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=variables,
            creationflags=NO_WINDOW,
        )
    except OSError as error:
        return -1, [error.strerror or str(error)]
    waiting: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=drain, args=(process.stdout, waiting.put), daemon=True).start()
    lines: list[str] = []
    try:
        while True:
            feedback.check()
            with suppress(queue.Empty):
                if not (line := waiting.get(timeout=0.05)):
                    return process.wait(), lines
                if text := line.decode(errors="replace").strip():
                    lines.append(text)
                    on_line(text)
    finally:
        process.kill()
        process.wait()


def _built_for() -> str:
    """Compiled packages fit only this."""
    python = "Python {}.{}".format(*sys.version_info)
    return f"{python} on {platform.machine()} and NumPy {np.__version__}"


class PackageFolder:
    """The folder of the packages that the plugin has installed for its worker."""

    def __init__(self, path: str):
        self.path = Path(path)

    def _record(self) -> dict[str, str]:
        with suppress(OSError, ValueError, TypeError, KeyError):
            record = json.loads((self.path / "current.json").read_text(encoding="utf-8"))
            if (self.path / record["folder"]).is_dir():
                return {"folder": record["folder"], "built_for": record["built_for"]}
        return {}

    def current(self) -> str:
        """The folder for the worker's module path; empty if there is none that fits."""
        record = self._record()
        return str(self.path / record["folder"]) if record.get("built_for") == _built_for() else ""

    def staleness(self) -> str:
        """Says so if an upgrade of QGIS has left the packages behind."""
        if not (record := self._record()) or self.current():
            return ""
        return (
            f"The packages that Sub-pixel Mapper installed are for {record['built_for']}. QGIS now "
            f"has {_built_for()}, so they are no longer used."
        )

    @contextmanager
    def new(self) -> Iterator[Path]:
        """A folder to fill and try. It becomes the current one unless the block fails."""
        folder = self.path / uuid.uuid4().hex[:8]
        try:
            folder.mkdir(parents=True)
            yield folder
            record = {"folder": folder.name, "built_for": _built_for()}
            (folder / "current.json").write_text(json.dumps(record), encoding="utf-8")
            os.replace(folder / "current.json", self.path / "current.json")
        except OSError as error:
            raise InputError(
                f"Nothing was installed, since '{self.path}' cannot be written: "
                f"{error.strerror}. Check that the disk has room, and that you may write there."
            ) from error
        finally:
            self._tidy()

    def _tidy(self) -> None:
        kept = self._record().get("folder")
        for folder in self.path.glob("[0-9a-f]" * 8):
            if folder.name != kept:
                shutil.rmtree(folder, ignore_errors=True)  # one that is in use goes next time
        with suppress(OSError):
            self.path.rmdir()


def _pip(python: str, variables: dict[str, str], feedback: Feedback) -> list[str]:
    """The command for pip. Python's own wheel of it runs without being installed."""
    spare = (
        sysconfig.get_config_var("WHEEL_PKG_DIR"),
        os.path.join(sysconfig.get_path("stdlib"), "ensurepip", "_bundled"),
    )
    wheels = [wheel for folder in filter(None, spare) for wheel in Path(folder).glob("pip-*.whl")]
    for command in ([python, "-m", "pip"], *([python, str(wheel / "pip")] for wheel in wheels)):
        if run_program([*command, "--version"], variables, feedback)[0] == 0:
            return command
    raise InputError(
        "Nothing was installed, since QGIS's Python has no pip. Add the package python3-pip with "
        f"the OSGeo4W installer or your system's package manager. Or else: {ANOTHER_PYTHON}"
    )


def pip_install(
    python: str, variables: dict[str, str], names: Sequence[str], folder: Path, feedback: Feedback
) -> None:
    """Fills the folder with these packages and all that they need but NumPy."""
    scratch = folder / "tmp"  # so that a cancelled pip leaves nothing elsewhere
    scratch.mkdir()
    variables = {**variables, **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))}
    variables.update(PIP_USER="0", PIP_REQUIRE_VIRTUALENV="0", PYTHONUNBUFFERED="1")
    wanted = [*(f"{name}>={OLDEST[name]}" for name in names), str(_empty_numpy(scratch))]
    options = "--only-binary=:all: --progress-bar=off --retries=2 --disable-pip-version-check"
    options += " --no-cache-dir --no-warn-conflicts --no-warn-script-location"
    steps = []

    def show(line: str) -> None:
        if line.startswith(("Collecting", "Downloading", "Processing", "Installing", "Success")):
            steps.append(line)
            feedback.info(line)
            feedback.progress(len(steps) / (len(steps) + 4 * len(names)))  # pip tells no total

    command = [*_pip(python, variables, feedback), "install", *options.split()]
    code, lines = run_program([*command, f"--target={folder}", *wanted], variables, feedback, show)
    if code:
        said = "\n".join(lines)
        reason = next((text for sign, text in _FAILURES if re.search(sign, said)), ANOTHER_PYTHON)
        last = "\n".join(line[:300] for line in lines[-3:])
        raise InputError(
            f"Nothing was installed. {reason.format(built_for=_built_for())}\npip said: {last}"
        )
    for spare in (scratch, folder / "bin", *folder.glob("numpy-*")):
        shutil.rmtree(spare, ignore_errors=True)


def _empty_numpy(folder: Path) -> Path:
    """A wheel with only the version of QGIS's NumPy, so that pip chooses packages that fit it.

    GDAL needs the very build that QGIS has, and the index may have no wheel of that version.
    """
    version = re.match(r"[\d.]*\d", np.__version__)[0]  # type: ignore[index]
    path, info = folder / f"numpy-{version}-py3-none-any.whl", f"numpy-{version}.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: numpy\nVersion: {version}"
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{info}/RECORD", "")
    return path
