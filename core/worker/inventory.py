"""What a Python offers the plugin, found by asking it in a process of its own."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..feedback import Feedback
from ..raster.guard import DRIVERS
from ..requirements import INSTALLABLE, OLDEST, is_too_old
from .interpreter import HOST_PROJ_DATA
from .packages import run_program

_PROBE = os.path.join(os.path.dirname(os.path.abspath(__file__)), "probe.py")


class Package(NamedTuple):
    """The version and folder of a Python package, or why it cannot be used."""

    version: str = ""
    folder: str = ""
    problem: str = ""


@dataclass
class Inventory:
    """What a Python offers the plugin."""

    python: str = ""  # its version; empty if it does not start
    failure: str = ""  # and then the reason
    packages: dict[str, Package] = field(default_factory=dict)
    lacking_drivers: list[str] = field(default_factory=list)
    proj_data: str = ""  # its folder; empty if PROJ has none that it can use

    @property
    def faulty(self) -> list[str]:
        return [name for name, package in self.packages.items() if package.problem]

    @property
    def installable(self) -> list[str]:
        return [name for name in self.faulty if name in INSTALLABLE]


def take_inventory(python: str, variables: dict[str, str], feedback: Feedback) -> Inventory:
    """Asks a Python, started with these environment variables, what it has."""
    said: dict[str, Any] = {}
    # After a package that crashes it, the probe starts again with the rest.
    while waiting := [name for name in OLDEST if name not in said]:
        asked = [waiting, sorted(set(DRIVERS.values())), variables.get(HOST_PROJ_DATA, "")]
        code, lines = run_program([python, _PROBE, json.dumps(asked)], variables, feedback)
        for line in lines:
            with suppress(ValueError, TypeError):  # libraries print too
                said.update(json.loads(line))
        if waiting[0] not in said:
            return Inventory(failure=lines[-1] if lines else f"it ended with code {code}")
    packages = {name: Package(**said[name]) for name in OLDEST}
    for name, package in packages.items():
        if package.version and is_too_old(name, package.version):
            packages[name] = package._replace(problem=f"{OLDEST[name]} or later is needed")
    return Inventory(
        said["python"], "", packages, said.get("lacking_drivers", []), said.get("proj_data", "")
    )
