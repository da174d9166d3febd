"""A stand-in for the Planetary Computer, and a real STAC API on PostGIS to put behind it."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from support import wait_for

TOOLS = Path(sys.prefix, "stac", "bin")
SECRET = "s3cr3t"
_direct = build_opener(ProxyHandler({}))


def free_ports():
    """Two, which are sure to differ."""
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        return one.getsockname()[1], two.getsockname()[1]


class Pgstac:
    def __init__(self, folder):
        self.folder, (self.port, database_port) = Path(folder), free_ports()
        self.url = f"http://127.0.0.1:{self.port}"
        self.variables = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
        self.variables |= dict.fromkeys(("PGUSER", "PGPASSWORD", "PGDATABASE"), "postgres")
        # Without hydration by the API, null values would be dropped.
        self.variables |= {"PGHOST": "127.0.0.1", "PGPORT": str(database_port)}
        self.variables["USE_API_HYDRATE"] = "true"

    def call(self, *command, user=None):
        done = subprocess.run(
            command, env=self.variables, user=user, cwd=self.folder, capture_output=True, text=True
        )
        assert not done.returncode, done.stdout + done.stderr

    def load(self, items):
        extent = {"spatial": {"bbox": [[-180, -90, 180, 90]]}}
        extent["temporal"] = {"interval": [["2000-01-01T00:00:00Z", None]]}
        shared = {"type": "Collection", "stac_version": "1.0.0", "license": "other", "links": []}
        collections = [
            {**shared, "id": name, "description": name, "extent": extent}
            for name in {item["collection"] for item in items}
        ]
        for kind, records in (("collections", collections), ("items", items)):
            (path := self.folder / f"{kind}.ndjson").write_text("\n".join(map(json.dumps, records)))
            self.call(TOOLS / "pypgstac", "load", kind, path, "--method", "upsert")

    def answers(self):
        with suppress(OSError):
            return _direct.open(self.url, timeout=5).status == 200


@contextmanager
def pgstac():
    postgres = max(Path("/usr/lib/postgresql").glob("*/bin"))
    user = None if os.getuid() else "postgres"  # PostgreSQL refuses to run as root
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)
        server, control = Pgstac(folder), (postgres / "pg_ctl", "-D", "data", "-l", "log")
        setup = ("-A", "trust", "-E", "UTF8", "--locale", "C", "-U", "postgres", "--no-sync")
        server.call(postgres / "initdb", *setup, "data", user=user)
        options = f"-h 127.0.0.1 -k {folder} -F -c jit=off"
        server.call(*control, "-o", options, "start", user=user)
        try:
            server.call(TOOLS / "pypgstac", "migrate")
            app = ("stac_fastapi.pgstac.app:create_app", "--factory", "--log-level", "warning")
            where = ("--host", "127.0.0.1", "--port", str(server.port))
            with subprocess.Popen([TOOLS / "uvicorn", *app, *where], env=server.variables) as api:
                try:
                    wait_for(server.answers)
                    yield server
                finally:
                    api.kill()
        finally:
            server.call(*control, "-m", "immediate", "stop", user=user)


class Front(ThreadingHTTPServer):
    """Serves files for a token, gives tokens, and searches `items`, or the real server `stac`.

    `trouble(request)` may answer in its place, and `alter(page)` may spoil a page of records.
    """

    daemon_threads = True

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Request)
        self.folder, self.items = Path(folder), []
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.catalogue = f"{self.url}/api/stac/v1"
        self.reset()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def reset(self):
        self.requests, self.sent, self.tokens = [], {}, set()
        self.trouble, self.alter = lambda request: None, lambda page: page
        self.page_size, self.lifetime, self.stac = 1000, 2700, None

    def handle_error(self, *_):
        """A client may hang up."""


class Replying(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)
        return True


class _Request(Replying):
    def do_GET(self):
        front, (self.route, _, token) = self.server, self.path.partition("?")
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        span = re.match(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        self.start = int(span[1]) if span else 0
        front.requests.append((time.monotonic(), self.route))
        if front.trouble(self):
            return None
        if self.route == "/api/stac/v1/search":
            return self.reply(200, self.search())
        if self.route.startswith("/api/sas/v1/token/"):
            token = f"sp=r&se={len(front.requests)}&sig=a/{SECRET}%3D"
            front.tokens.add((self.route.split("/", 5)[5], token))
            expiry = datetime.now(timezone.utc) + timedelta(seconds=front.lifetime)
            return self.reply(200, {"token": token, "msft:expiry": f"{expiry:%Y-%m-%dT%H:%M:%SZ}"})
        if not (file := front.folder / self.route[1:]).is_file():
            return self.reply(404)
        if ("/".join(self.route.split("/")[1:3]), token) not in front.tokens:
            return self.reply(403 if token else 409, b"AuthenticationFailed")
        size = file.stat().st_size
        if self.command == "HEAD":
            return self.reply(200, Content_Length=size, Accept_Ranges="bytes")
        with file.open("rb") as opened:
            opened.seek(self.start)
            data = opened.read(int(span[2]) + 1 - self.start)
        front.sent[file] = front.sent.get(file, 0) + len(data)
        served = f"bytes {self.start}-{self.start + len(data) - 1}/{size}"
        return self.reply(206, data, Content_Range=served)

    do_HEAD = do_POST = do_GET

    def search(self):
        front, query = self.server, json.loads(self.body)
        query["limit"] = min(query.get("limit", 10), front.page_size)
        if not front.stac:
            return front.alter(page_of(front.items, query, f"{front.catalogue}/search"))
        kind = {"Content-Type": "application/json"}
        with _direct.open(Request(f"{front.stac}/search", json.dumps(query).encode(), kind)) as got:
            return front.alter(json.loads(got.read().decode().replace(front.stac, front.catalogue)))


def page_of(items, query, address):
    """One page of the records that meet the query's box and span, the latest first."""
    west, south, east, north = query.get("bbox", (-180, -90, 180, 90))
    first, last = query.get("datetime", "0/9").split("/")

    def span(item):
        facts = item["properties"]
        return [facts.get(f"{end}_datetime") or facts["datetime"] for end in ("start", "end")]

    def meets(item):
        (left, bottom, right, top), (start, end) = item["bbox"], span(item)
        is_there = left <= east and right >= west and bottom <= north and top >= south
        is_then = start <= last and end >= first
        return item["collection"] in query["collections"] and is_there and is_then

    matches = sorted(filter(meets, items), key=span, reverse=True)
    start = query.get("token", 0)
    end = start + query["limit"]
    onward = {"rel": "next", "href": address, "method": "POST", "body": {**query, "token": end}}
    return {"features": matches[start:end], "links": [onward] if end < len(matches) else []}
