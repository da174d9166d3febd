"""Talks to a catalogue and its token service, and waits for them as they ask."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from datetime import datetime, timezone
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

from urllib3 import PoolManager, ProxyManager, Retry, exceptions, make_headers

from ..errors import InputError
from ..feedback import Feedback
from ..version import VERSION

PLANETARY_COMPUTER = "https://planetarycomputer.microsoft.com/api/stac/v1"
PATIENCE = 35.0  # seconds without an answer; the Planetary Computer itself gives up after 30
TRIES = 5
# In bad weeks 70 % of searches time out. With this many tries, one in a thousand still fails.
SEARCH_TRIES = 20
KEPT = "What was downloaded is kept, and the next run goes on from there."

_BUSY = (408, 429, 500, 502, 503, 504)
_LONGEST_WAIT = 300  # seconds
_LONGEST_PAUSE = 4  # seconds between two tries, unless the service asks for more
_RENEWAL = 60  # seconds before a token expires
_NO_CONNECTION = (exceptions.ConnectTimeoutError, exceptions.ProxyError, exceptions.SSLError)
_AZURE = ".blob.core.windows.net"


class Unreachable(InputError):
    """No network, or an outage."""


class Refused(InputError):
    """The service answered, but with an error that waiting will not cure."""

    def __init__(self, url: str, status: int):
        super().__init__(
            f"{_host(url)} refused a request with the status {status}. Check the catalogue's "
            f"address: it must be the root of a STAC API whose files need no account. {KEPT}"
        )
        self.status = status


def without_tokens(text: str) -> str:
    """The text without the query strings of its addresses, which may hold secrets."""
    return re.sub(r"\?[^\s'\"]*=[^\s'\"]*", "", text)


def is_web_address(url: str) -> bool:
    """Whether it is an address of HTTP or HTTPS."""
    return bool(re.match(r"https?://[^/\s]", url, re.I))


def _host(url: str) -> str:
    return urlsplit(url).hostname or ""


class _Retry(Retry):
    """urllib3's retries, with pauses that are logged and can be cancelled."""

    service: Service
    url: str
    reason, asked = "", 0.0  # of the latest failure; the seconds that the service asks for

    def new(self, **changes: Any) -> _Retry:
        retry = super().new(**changes)
        retry.service, retry.url = self.service, self.url
        retry.reason, retry.asked = self.reason, self.asked
        return retry

    def increment(self, *request: Any, **outcome: Any) -> _Retry:
        self.service.feedback.check()
        error, reply = outcome.get("error"), outcome.get("response")
        self.reason, self.asked = "it stopped answering", 0.0
        if reply is not None and reply.status in _BUSY:
            # The token service states its wait only in its message.
            stated = re.search(rb"in (\d+) second", reply.data or b"")
            self.reason, self.asked = f"status {reply.status}", float(stated[1] if stated else 0)
            with suppress(exceptions.InvalidHeader):
                self.asked = self.get_retry_after(reply) or self.asked
        if self.asked > _LONGEST_WAIT:
            raise self.service.outage(self.url, self.reason)
        try:
            return super().increment(*request, **outcome)
        except exceptions.MaxRetryError:
            if isinstance(error, _NO_CONNECTION):
                raise _no_connection(self.url, error) from None
            raise self.service.outage(self.url, self.reason) from None

    def sleep(self, response: Any = None) -> None:
        self.service.wait(self.url, self.reason, len(self.history) - 1, self.asked)


def _no_connection(url: str, error: Exception) -> Unreachable:
    cause = error.__cause__ or error.__context__ or error
    return Unreachable(
        f"There is no connection to {_host(url)}: {without_tokens(str(cause))}. Check the network, "
        f"and the proxy under Settings > Options > Network. {KEPT}"
    )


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
        self.host, self.feedback, self.patience = _host(self.root), feedback, patience
        # A worker has QGIS's proxy in its environment. Within QGIS, it comes as those variables.
        stated = {name.removesuffix("_proxy"): value for name, value in (proxies or {}).items()}
        self._proxies = stated or getproxies()
        self._pools: dict[str, PoolManager] = {}  # by proxy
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
            f"{_host(url)} answered with something other than JSON. Check the catalogue's address, "
            "and whether your network wants a login first."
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
        host, parts = _host(href), address.path.strip("/").split("/")
        if host.endswith(_AZURE):
            return f"{host[: -len(_AZURE)]}/{parts[0]}"
        return "/".join(parts[:2]) if host == _host(self.token_service) and parts[2:] else ""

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
        retry = _Retry(tries - 1, 1, other=1, allowed_methods=None, status_forcelist=_BUSY)
        retry.service, retry.url = self, url
        self.feedback.check()
        try:
            reply = self._pool(url).urlopen(
                "GET" if data is None else "POST",
                url,
                body=data,
                headers={"User-Agent": f"Sub-pixel Mapper/{VERSION}", **headers},
                retries=retry,
                timeout=self.patience,
                preload_content=most is None,
            )
            with closing(reply):
                content = reply.data if most is None else reply.read(most)
        except exceptions.LocationValueError:  # it was sent on to what is no web address
            raise Refused(url, 400) from None
        except exceptions.HTTPError:
            raise self.outage(url, "it stopped answering") from None
        if reply.status >= 300:
            raise Refused(url, reply.status)
        return bytes(content)

    def _pool(self, url: str) -> PoolManager:
        host, proxy = _host(url), self._proxies.get(urlsplit(url).scheme, "")
        if host in self._proxies.get("no", "").split(",") or proxy_bypass(host):
            proxy = ""
        if proxy not in self._pools:
            self._pools[proxy] = _through(proxy) if proxy else PoolManager()
        return self._pools[proxy]

    def outage(self, url: str, reason: str) -> Unreachable:
        return Unreachable(
            f"{_host(url)} is out of service or overloaded ({reason}). Try again later. {KEPT}"
        )

    def wait(self, url: str, reason: str, attempt: int, asked: float = 0.0) -> None:
        """Pauses before another try, for at least the seconds `asked`. It can be cancelled."""
        seconds = max(asked, min(2**attempt, _LONGEST_PAUSE) * self.patience / PATIENCE)
        self.feedback.status(f"Waiting {seconds:.0f} s for {_host(url)}: {reason}.")
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.feedback.check()
            time.sleep(0.05)


def _through(proxy: str) -> ProxyManager:
    address = urlsplit(proxy if "://" in proxy else f"http://{proxy}")
    login, _, host = address.netloc.rpartition("@")
    headers = make_headers(proxy_basic_auth=unquote(login) or None)
    return ProxyManager(f"{address.scheme}://{host}", proxy_headers=headers)
