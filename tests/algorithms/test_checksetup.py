"""The set-up check, and the installer with a real pip and wheels of the test's own making."""

import base64
import importlib.util
import json
import os
import socket
import sys
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsNetworkAccessManager, QgsProcessingException
from qgis.PyQt.QtNetwork import QNetworkProxy
from support import Log, wrapper

from subpixel_mapper.algorithms.plumbing import settings
from subpixel_mapper.core.worker import packages

NUMBA = Path(importlib.util.find_spec("numba").origin)
ABSENT = "raise ModuleNotFoundError('No module named numba', name='numba')"


def wheel(folder, name, version, files, needs="pip; extra == 'none'"):
    info = f"{name}-{version}.dist-info"
    files = {
        **files,
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        f"Requires-Dist: {needs}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/RECORD": "",
    }
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as archive:
        for path, content in files.items():
            archive.writestr(path, content)


def working_numba():
    """A package that stands for the system's."""
    code = f"__path__ = [{str(NUMBA.parent)!r}]\n__file__ = {str(NUMBA)!r}\n"
    return {"numba/__init__.py": code + "exec(compile(open(__file__).read(), __file__, 'exec'))"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    found = packages.PackageFolder(tmp_path / "profile" / "packages")
    monkeypatch.setattr(settings, "package_folder", lambda: found)
    return found


@pytest.fixture
def wheels(impose, folder, tmp_path, monkeypatch):
    """A QGIS without Numba, and a folder that is pip's only source."""
    impose(numba=ABSENT)
    source = tmp_path / "wheels"
    source.mkdir()
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    for name, value in (
        ("CONFIG_FILE", os.devnull),
        ("NO_INDEX", 1),
        ("FIND_LINKS", source.as_uri()),
    ):
        monkeypatch.setenv(f"PIP_{name}", str(value))
    # There is no wheel of the NumPy that QGIS has.
    wheel(source, "numpy", "99.0", {"numpy/__init__.py": "raise SystemExit('a second NumPy')"})
    return source


def test_a_sound_system_is_reported_ready(run, folder):
    result = run("checksetup", INSTALL=True, REPORT=True)
    assert result["READY"]
    assert "There is nothing to install." in run.log
    page = Path(result["REPORT"]).read_text()
    for words in (sys.executable, np.__version__, "Numba 0.56 or later", "netCDF", "A tiny job"):
        assert words in page
        assert words in run.log
    assert not folder.path.exists()


def test_faulty_packages_are_named_and_nothing_is_installed_unasked(run, impose, folder):
    impose(numba="import os; os.abort()", matplotlib="__version__ = '3.1.2'")
    assert not run("checksetup")["READY"]
    assert "Numba 0.56 or later: none; it crashes Python." in run.log
    assert "3.3 or later is needed" in run.log
    assert "To get Numba, matplotlib, run this again with 'Install what is missing'" in run.log
    assert not folder.path.exists()


def test_numba_is_installed_for_the_worker_until_qgis_is_upgraded(run, quick, wheels, folder):
    wheel(wheels, "numba", "0.60", working_numba(), "numpy<99")
    wheel(wheels, "numba", "0.99", {"numba/__init__.py": "raise SystemExit"}, "numpy>=99")
    with pytest.raises(QgsProcessingException, match=r"Numba.*checksetup"):
        quick()
    path, log, steps = list(sys.path), Log(), []
    log.progressChanged.connect(steps.append)
    assert run("checksetup", log, INSTALL=True)["READY"]
    assert len(steps) > 2
    assert "MB to download" in log
    assert sorted(os.listdir(folder.current())) == ["numba", "numba-0.60.dist-info"]
    assert quick().shape == (240, 240)
    assert sys.path == path

    record = folder.path / "current.json"
    record.write_text(record.read_text().replace(np.__version__, "1.19.5"))
    with pytest.raises(QgsProcessingException, match=r"NumPy 1\.19\.5\. QGIS now has.*checksetup"):
        quick()
    assert run("checksetup", INSTALL=True)["READY"]
    assert set(os.listdir(folder.path)) == {json.loads(record.read_text())["folder"], record.name}


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (None, r"No ready-made package \(wheel\) fits.*conda create"),
        ("raise ImportError('code signature not valid for use in process')", "not let.*conda"),
        ("__version__ = '0.60'", "do not work with QGIS's Python"),
    ],
)
def test_a_failed_installation_is_explained_and_leaves_nothing(run, wheels, folder, code, words):
    if code:
        wheel(wheels, "numba", "0.60", {"numba/__init__.py": code})
    with pytest.raises(QgsProcessingException, match=f"Nothing was installed.*{words}"):
        run("checksetup", INSTALL=True)
    assert not folder.path.exists()


def test_no_network(run, wheels, folder, monkeypatch):
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        monkeypatch.delenv("PIP_NO_INDEX")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("PIP_INDEX_URL", "http://{}:{}/simple".format(*closed.getsockname()))
        with pytest.raises(QgsProcessingException, match=r"could not be reached.*proxy"):
            run("checksetup", INSTALL=True)
    assert not folder.path.exists()


@pytest.fixture
def proxy(monkeypatch):
    """QGIS is set to a proxy of ours, which notes each login and lets nothing through."""

    class Refusing(BaseHTTPRequestHandler):
        def do_CONNECT(self):
            server.logins.append(self.headers["Proxy-Authorization"])
            self.send_error(403)

    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    manager = QgsNetworkAccessManager.instance()
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        server.logins = []
        threading.Thread(target=server.serve_forever).start()
        kind = QNetworkProxy.ProxyType.HttpProxy
        ours = QNetworkProxy(kind, *server.server_address, "analyst", "p@ss/w:rd")
        manager.setFallbackProxyAndExcludes(ours, [], ["https://wheels.example/simple"])
        yield server
        manager.setFallbackProxyAndExcludes(QNetworkProxy(), [], [])
        server.shutdown()


def test_pip_goes_through_the_proxy_that_qgis_has(run, wheels, proxy, monkeypatch):
    monkeypatch.delenv("PIP_NO_INDEX")
    monkeypatch.setenv("PIP_INDEX_URL", "https://{}:{}/simple".format(*proxy.server_address))
    with pytest.raises(QgsProcessingException, match="could not be reached") as failure:
        run("checksetup", INSTALL=True)
    assert set(proxy.logins) == {"Basic " + base64.b64encode(b"analyst:p@ss/w:rd").decode()}
    assert not any(part in str(failure.value) for part in ("p@ss", "p%40ss"))
    assert settings.proxy_variables()["no_proxy"] == "wheels.example"
    monkeypatch.setenv("HTTPS_PROXY", "http://{}:{}".format(*proxy.server_address))
    assert settings.proxy_variables() == {}


def test_no_pip(run, wheels, impose, folder, monkeypatch):
    impose(pip="raise SystemExit('No module named pip')")
    with pytest.raises(QgsProcessingException, match="No ready-made"):  # Python's spare pip ran
        run("checksetup", INSTALL=True)
    monkeypatch.setattr(packages.sysconfig, "get_config_var", lambda _: None)
    monkeypatch.setattr(packages.sysconfig, "get_path", lambda _: str(wheels))
    with pytest.raises(QgsProcessingException, match=r"has no pip.*OSGeo4W"):
        run("checksetup", INSTALL=True)
    assert not folder.path.exists()


def test_a_cancelled_installation_keeps_the_earlier_one(run, wheels, folder):
    with folder.new() as earlier:
        (earlier / "kept.py").touch()
    wheel(wheels, "numba", "0.60", working_numba())
    log = Log()
    log.progressChanged.connect(log.cancel)
    with pytest.raises(QgsProcessingException, match="cancelled"):
        run("checksetup", log, INSTALL=True)
    assert folder.current() == str(earlier)
    assert {path.name for path in folder.path.rglob("*")} == {
        earlier.name,
        "kept.py",
        "current.json",
    }


def test_another_python_is_checked_but_not_changed(run, folder, setting, tmp_path):
    (tmp_path / "scipy.py").write_text("__version__ = '1.2.1'")
    setting(settings.PYTHON, wrapper(tmp_path / "python", f'export PYTHONPATH="{tmp_path}"'))
    assert not run("checksetup")["READY"]
    assert f"SciPy for '{tmp_path}/python'" in run.log
    with pytest.raises(QgsProcessingException, match="Clear that setting"):
        run("checksetup", INSTALL=True)
    setting(settings.PYTHON, tmp_path / "gone")
    assert not run("checksetup")["READY"]
    assert "Correct or clear the Python" in run.log
