"""Talks to a catalogue and its token service, and waits for them as they ask."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timezone
from functools import cached_property
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import getproxies

from ..errors import InputError, MissingPackage
from ..feedback import Feedback

if TYPE_CHECKING:
    from .transport import Transport

PLANETARY_COMPUTER = "https://planetarycomputer.microsoft.com/api/stac/v1"
PATIENCE = 35.0  # seconds without an answer; the Planetary Computer itself gives up after 30
TRIES = 5
# In bad weeks 70 % of searches time out. With this many tries, one in a thousand still fails.
SEARCH_TRIES = 20
KEPT = "What was downloaded is kept, and the next run goes on from there."

_LONGEST_PAUSE = 4  # seconds between two tries, unless the service asks for more
_RENEWAL = 60  # seconds before a token expires
_AZURE = ".blob.core.windows.net"


class Unreachable(InputError):
    """No network, or an outage."""


class Refused(InputError):
    """The service answered, but with an error that waiting will not cure."""

    def __init__(self, url: str, status: int):
        super().__init__(
            f"{host_of(url)} refused a request with the status {status}. Check the catalogue's "
            f"address: it must be the root of a STAC API whose files need no account. {KEPT}"
        )
        self.status = status


def without_tokens(text: str) -> str:
    """The text without the query strings of its addresses, which may hold secrets."""
    return re.sub(r"\?[^\s'\"]*=[^\s'\"]*", "", text)


def is_web_address(url: str) -> bool:
    """Whether it is an address of HTTP or HTTPS."""
    return bool(re.match(r"https?://[^/\s]", url, re.I))


def host_of(url: str) -> str:
    """The host of an address, for a message."""
    return urlsplit(url).hostname or ""


def _without_nulls(members: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in members.items() if value is not None}


class Service:
    """A STAC API and its token service.

    Without `token_service`, it is where the Planetary Computer has it, beside the catalogue.
    """

    def __init__(
        self,
        catalogue: str,
        token_service: str,
        feedback: Feedback,
        patience: float = PATIENCE,
        proxies: Mapping[str, str] | None = None,
    ):
        self.root = re.sub(r"(/search)?/*$", "", catalogue.strip())
        beside = self.root.endswith("/stac/v1") and f"{self.root[: -len('stac/v1')]}sas/v1/token"
        self.token_service = token_service.strip().rstrip("/") or beside or ""
        for address in (self.root, self.token_service or self.root):
            if not is_web_address(address) or re.search("[?@]", address):
                raise InputError(
                    "The address of a catalogue or a token service must start with https:// or "
                    f"http://, and hold no login or key. An example is {PLANETARY_COMPUTER}."
                )
        self.host, self.feedback, self.patience = host_of(self.root), feedback, patience
        # A worker has QGIS's proxy in its environment. Within QGIS, it comes as those variables.
        stated = {name.removesuffix("_proxy"): value for name, value in (proxies or {}).items()}
        self._proxies = stated or getproxies()
        self._tokens: dict[str, tuple[str, float]] = {}  # with its expiry, by container

    def json(self, url: str, body: Any = None, tries: int = TRIES) -> dict[str, Any]:
        """The JSON object at an address, by POST if there is a body. Null members are left out."""
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"} if data else {}
        reply = self._request(url, data, headers, tries=tries)
        with suppress(ValueError):
            if isinstance(parsed := json.loads(reply, object_hook=_without_nulls), dict):
                return parsed
        raise InputError(
            f"{host_of(url)} answered with something other than JSON. Check the catalogue's "
            "address, and whether your network wants a login first."
        )

    def peek(self, href: str, start: int = 0) -> bytes:
        """Two bytes of a file, once it is served again. GDAL does not tell why a read failed."""
        may_renew = True
        while True:
            try:
                span = {"Range": f"bytes={start}-{start + 1}"}
                return self._request(self.signed(href), None, span, 2)
            except Refused as error:
                is_signed = self._tokens.pop(self._container(href), None)
                if not (may_renew and is_signed and error.status in (401, 403, 409)):
                    raise
                may_renew = False

    def signed(self, href: str) -> str:
        """The address of a file, with a fresh token if its storage needs one."""
        if not (container := self._container(href)):
            return href
        token, expiry = self._tokens.get(container, ("", 0.0))
        if time.time() > expiry - _RENEWAL:
            token, expiry = self._tokens[container] = self._new_token(container)
        return f"{href}?{token}" if token else href

    def _container(self, href: str) -> str:
        """Its account and name. A store on the token service's own host has both in the path."""
        address = urlsplit(href)
        if not self.token_service or address.query:
            return ""
        host, parts = host_of(href), address.path.strip("/").split("/")
        if host.endswith(_AZURE):
            return f"{host[: -len(_AZURE)]}/{parts[0]}"
        return "/".join(parts[:2]) if host == host_of(self.token_service) and parts[2:] else ""

    def _new_token(self, container: str) -> tuple[str, float]:
        try:
            reply = self.json(f"{self.token_service}/{container}")
        except Refused as error:
            if error.status != 404:
                raise
            return "", float("inf")  # the service does not know it, so it may be public
        expiry = float("inf")  # it is then renewed when it is refused
        with suppress(ValueError):
            stamp = datetime.fromisoformat(str(reply.get("msft:expiry"))[:19])
            expiry = stamp.replace(tzinfo=timezone.utc).timestamp()
        return str(reply.get("token", "")), expiry

    def _request(
        self,
        url: str,
        data: bytes | None,
        headers: dict[str, str],
        most: int | None = None,
        tries: int = TRIES,
    ) -> bytes:
        if not is_web_address(url):
            raise Refused(self.root, 400)
        return self._transport.request(url, data, headers, most, tries)

    @cached_property
    def _transport(self) -> Transport:
        """Made at first use, so that a Python without urllib3 can still map."""
        try:
            from .transport import Transport
        except ImportError as error:
            raise MissingPackage(
                f"Fetching needs the Python package urllib3 ({error}). Install it with conda or "
                "pip, in the Python that runs the jobs."
            ) from None
        return Transport(self, self._proxies)

    def outage(self, url: str, reason: str) -> Unreachable:
        return Unreachable(
            f"{host_of(url)} is out of service or overloaded ({reason}). Try again later. {KEPT}"
        )

    def wait(self, url: str, reason: str, attempt: int, asked: float = 0.0) -> None:
        """Pauses before another try, for at least the seconds `asked`. It can be cancelled."""
        seconds = max(asked, min(2**attempt, _LONGEST_PAUSE) * self.patience / PATIENCE)
        self.feedback.status(f"Waiting {seconds:.0f} s for {host_of(url)}: {reason}.")
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.feedback.check()
            time.sleep(0.05)
