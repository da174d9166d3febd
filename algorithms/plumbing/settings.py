"""The provider's settings, under Settings > Options > Processing > Providers."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any

from qgis.core import QgsApplication, QgsProjUtils, QgsSettings

from ...core.jobs import Resources
from ...core.worker.interpreter import Host
from ...core.worker.packages import PackageFolder
from .translation import tr

THREADS, PYTHON, CLUSTER = "SUBPIXEL_THREADS", "SUBPIXEL_PYTHON", "SUBPIXEL_DASK_SCHEDULER"


def _stored(name: str) -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{name}") or "").strip()


def resources() -> Resources:
    threads = _stored(THREADS)
    return Resources(int(threads) if threads.isdigit() else 0, _stored(CLUSTER))


def python() -> str:
    return _stored(PYTHON).strip('"')


def package_folder() -> PackageFolder:
    profile = os.path.abspath(QgsApplication.qgisSettingsDirPath())
    return PackageFolder(os.path.join(profile, "subpixel_mapper_packages"))


def host() -> Host:
    folders = [folder for folder in QgsProjUtils.searchPaths() if os.path.isdir(folder)]
    has_data = any(os.path.isfile(os.path.join(folder, "proj.db")) for folder in folders)
    return Host(tuple(folders) if has_data else (), package_folder().current())


def register(provider: Any) -> None:
    # A script may use the provider without the Processing plugin, and then has no Options page.
    with suppress(ImportError):
        from processing.core.ProcessingConfig import ProcessingConfig, Setting

        group = provider.name()
        ProcessingConfig.settingIcons[group] = provider.icon()
        for setting in (
            Setting(group, THREADS, tr("Threads (0 uses every core)"), 0, valuetype=Setting.INT),
            Setting(
                group,
                PYTHON,
                tr("Python with Numba (empty uses QGIS's own)"),
                "",
                valuetype=Setting.FILE,
            ),
            Setting(group, CLUSTER, tr("Dask scheduler address (empty runs on this computer)"), ""),
        ):
            ProcessingConfig.addSetting(setting)
            setting.read()


def unregister() -> None:
    with suppress(ImportError):
        from processing.core.ProcessingConfig import ProcessingConfig

        for name in (THREADS, PYTHON, CLUSTER):
            ProcessingConfig.settings.pop(name, None)
