"""HTTP requests through urllib3, with retries that wait as the service asks."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import proxy_bypass

from urllib3 import PoolManager, ProxyManager, Retry, exceptions, make_headers

from ..version import VERSION
from .service import KEPT, Refused, Service, Unreachable, host_of, without_tokens

_BUSY = (408, 429, 500, 502, 503, 504)
_LONGEST_WAIT = 300  # seconds
_NO_CONNECTION = (exceptions.ConnectTimeoutError, exceptions.ProxyError, exceptions.SSLError)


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
        f"There is no connection to {host_of(url)}: {without_tokens(str(cause))}. Check the "
        f"network, and the proxy under Settings > Options > Network. {KEPT}"
    )


class Transport:
    """The connections of one service. `proxies` are by scheme, with the exceptions under "no"."""

    def __init__(self, service: Service, proxies: Mapping[str, str]):
        self.service, self._proxies = service, proxies
        self._pools: dict[str, PoolManager] = {}  # by proxy

    def request(
        self, url: str, data: bytes | None, headers: dict[str, str], most: int | None, tries: int
    ) -> bytes:
        """The reply's body, or its first `most` bytes. With `data`, the request is a POST."""
        retry = _Retry(tries - 1, 1, other=1, allowed_methods=None, status_forcelist=_BUSY)
        retry.service, retry.url = self.service, url
        self.service.feedback.check()
        try:
            reply = self._pool(url).urlopen(
                "GET" if data is None else "POST",
                url,
                body=data,
                headers={"User-Agent": f"Sub-pixel Mapper/{VERSION}", **headers},
                retries=retry,
                timeout=self.service.patience,
                preload_content=most is None,
            )
            with closing(reply):
                content = reply.data if most is None else reply.read(most)
        except exceptions.LocationValueError:  # it was sent on to what is no web address
            raise Refused(url, 400) from None
        except exceptions.HTTPError:
            raise self.service.outage(url, "it stopped answering") from None
        if reply.status >= 300:
            raise Refused(url, reply.status)
        return bytes(content)

    def _pool(self, url: str) -> PoolManager:
        host, proxy = host_of(url), self._proxies.get(urlsplit(url).scheme, "")
        if host in self._proxies.get("no", "").split(",") or proxy_bypass(host):
            proxy = ""
        if proxy not in self._pools:
            self._pools[proxy] = _through(proxy) if proxy else PoolManager()
        return self._pools[proxy]


def _through(proxy: str) -> ProxyManager:
    address = urlsplit(proxy if "://" in proxy else f"http://{proxy}")
    login, _, host = address.netloc.rpartition("@")
    headers = make_headers(proxy_basic_auth=unquote(login) or None)
    return ProxyManager(f"{address.scheme}://{host}", proxy_headers=headers)
