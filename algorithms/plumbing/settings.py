"""The provider's settings, under Settings > Options > Processing > Providers."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsProjUtils, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from ...core.catalogue.service import PLANETARY_COMPUTER
from ...core.jobs import Resources
from ...core.worker.interpreter import Host
from ...core.worker.packages import PackageFolder
from .resources import tr

THREADS, PYTHON, CLUSTER = "SUBPIXEL_THREADS", "SUBPIXEL_PYTHON", "SUBPIXEL_DASK_SCHEDULER"
CATALOGUE, TOKENS = "SUBPIXEL_CATALOGUE", "SUBPIXEL_TOKEN_SERVICE"


def _stored(name: str) -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{name}") or "").strip()


def resources() -> Resources:
    """The threads and the cluster that the user has set."""
    threads = _stored(THREADS)
    return Resources(int(threads) if threads.isdigit() else 0, _stored(CLUSTER))


def python() -> str:
    """The Python that the user named for the worker; empty for QGIS's own."""
    return _stored(PYTHON).strip('"')


def catalogue() -> str:
    """The root address of the STAC API."""
    return _stored(CATALOGUE) or PLANETARY_COMPUTER


def token_service() -> str:
    """The address that signs downloads; empty for the usual one."""
    return _stored(TOKENS)


def _in_profile(name: str) -> str:
    return os.path.join(os.path.abspath(QgsApplication.qgisSettingsDirPath()), name)


def downloads() -> str:
    """The default folder of fetched files, in the user's profile."""
    return _in_profile("subpixel_mapper_downloads")


def package_folder() -> PackageFolder:
    """The folder into which missing packages are installed, in the user's profile."""
    return PackageFolder(_in_profile("subpixel_mapper_packages"))


def host() -> Host:
    """What a worker must know of this QGIS, such as its PROJ data and its proxy."""
    folders = [folder for folder in QgsProjUtils.searchPaths() if os.path.isdir(folder)]
    has_data = any(os.path.isfile(os.path.join(folder, "proj.db")) for folder in folders)
    proj_data = tuple(folders) if has_data else ()
    return Host(proj_data, package_folder().current(), tuple(proxy_variables().items()))


def proxy_variables() -> dict[str, str]:
    """QGIS's HTTP proxy as environment variables, unless the environment already names one."""
    manager, kinds = QgsNetworkAccessManager.instance(), QNetworkProxy.ProxyType
    proxy, inherited = manager.fallbackProxy(), {n.lower(): v for n, v in os.environ.items()}
    is_http = proxy.type() in (kinds.HttpProxy, kinds.HttpCachingProxy)
    if not (is_http and proxy.hostName()) or inherited.get("https_proxy"):
        return {}
    login = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" if proxy.user() else ""
    address = f"http://{login}{proxy.hostName()}:{proxy.port()}"
    direct = [inherited.get("no_proxy"), *(urlsplit(url).hostname for url in manager.noProxyList())]
    return {
        "http_proxy": address,
        "https_proxy": address,
        "no_proxy": ",".join(filter(None, direct)),
    }


def register(provider: Any) -> None:
    """Adds the settings to the Processing options."""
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
            Setting(group, CATALOGUE, tr("STAC catalogue (empty uses the Planetary Computer)"), ""),
            Setting(group, TOKENS, tr("Token service (empty uses the catalogue's own)"), ""),
        ):
            ProcessingConfig.addSetting(setting)
            setting.read()


def unregister() -> None:
    """Removes the settings from the Processing options. Their values are kept."""
    with suppress(ImportError):
        from processing.core.ProcessingConfig import ProcessingConfig

        for name in (THREADS, PYTHON, CLUSTER, CATALOGUE, TOKENS):
            ProcessingConfig.settings.pop(name, None)
