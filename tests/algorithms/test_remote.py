"""Rasters behind a URL, on a server of the test's own that can be made to misbehave."""

import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from qgis.core import QgsNetworkAccessManager, QgsProcessingException
from qgis.PyQt.QtNetwork import QNetworkProxy
from support import fractions_of, patches, read, write

from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS

MAPS = [labels + 1 for labels in patches(0, (96, 96), 3, dates=3)]


class Ranges(BaseHTTPRequestHandler):
    """Serves parts of files, as cloud storage does. It also serves as a proxy for them."""

    def do_GET(self):
        server, path = self.server, self.server.folder / Path(urlsplit(self.path).path).name
        server.asked.append(self.path)
        if server.fault == "stall":
            server.over.wait()
        if server.fault == "stall" or (server.fault == "drop" and self.command == "GET"):
            return self.connection.close()
        if not path.is_file():
            return self.send_error(404)
        content = path.read_bytes()
        wanted = self.headers.get("Range", f"0-{len(content)}").removeprefix("bytes=")
        first, last = map(int, wanted.split("-"))
        part = content[first : last + 1]
        self.send_response(206 if "Range" in self.headers else 200)
        self.send_header("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(content)}")
        self.send_header("Content-Length", str(len(part)))
        self.send_header("ETag", hashlib.sha256(content).hexdigest())
        self.end_headers()
        return self.wfile.write(part if self.command == "GET" else b"")

    do_HEAD = do_GET


@pytest.fixture
def server(tmp_path):
    """It is a thread of QGIS's process, so it could not answer if QGIS itself opened the URL."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as found:
        found.folder, found.fault, found.asked, found.over = tmp_path, "", [], threading.Event()
        found.url = f"http://127.0.0.1:{found.server_port}/c_2020.tif"
        threading.Thread(target=found.serve_forever).start()
        yield found
        found.over.set()
        found.shutdown()


@pytest.fixture
def publish(tmp_path):
    """Every version has the same size, and the server states no time."""
    return lambda n: write(tmp_path / "c_2020.tif", fractions_of(MAPS[n], 8, [1, 2, 3]), 240)


@pytest.fixture
def mapped(run, tmp_path):
    before = write(tmp_path / "m_2015.tif", MAPS[0])
    return lambda coarse: run.pixels("bicubic", INPUT=coarse, BEFORE=before)


def test_a_url_is_read_anew_by_each_run(server, publish, mapped):
    for version, prefix in ((1, ""), (2, "/vsicurl/")):
        expected = mapped(publish(version))
        assert np.array_equal(mapped(prefix + server.url), expected)
    with pytest.raises(QgsProcessingException, match="Check the address"):
        mapped(server.url.replace("c_2020", "missing"))


def test_a_series_notices_that_the_file_behind_a_url_is_replaced(run, server, publish, tmp_path):
    given = {"MAPS": [write(tmp_path / "m_2015.tif", MAPS[0])], "METHOD": "bicubic"}
    for version, kept in ((1, False), (1, True), (2, False)):
        expected = run("series", INPUTS=[publish(version)], **given)["LAYERS"][1]
        found = run("series", INPUTS=[server.url], OUTPUT=tmp_path / "series", **given)["LAYERS"][1]
        assert ("Already mapped" in run.log) == kept
        assert np.array_equal(read(found), read(expected))


def test_a_dropped_connection_is_not_held_against_the_file(server, publish, mapped):
    expected, server.fault = mapped(publish(1)), "drop"
    with pytest.raises(QgsProcessingException, match="the network and the proxy") as failure:
        mapped(server.url)
    assert "damaged" not in str(failure.value)
    server.fault = ""
    assert np.array_equal(mapped(server.url), expected)


def test_a_stalled_server_is_named_and_asked_only_once(run, server, mapped, monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_LOW_SPEED_TIME", "1")
    WORKERS.close()
    server.fault = "stall"
    with pytest.raises(QgsProcessingException, match=r"c_2020.*the network"):
        mapped(server.url)
    WORKERS.close()
    assert "Reading from 127.0.0.1." in run.log
    assert len(server.asked) <= 2


def test_the_worker_goes_through_the_proxy_that_qgis_has(server, publish, mapped, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    expected, manager = mapped(publish(1)), QgsNetworkAccessManager.instance()
    proxy = QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, *server.server_address)
    manager.setFallbackProxyAndExcludes(proxy, [], [])
    try:
        assert np.array_equal(mapped(server.url), expected)
    finally:
        manager.setFallbackProxyAndExcludes(QNetworkProxy(), [], [])
    assert server.url in server.asked  # only a proxy is asked for the whole address
