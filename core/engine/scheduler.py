"""Runs tiles on a thread pool or on a Dask cluster, and hands back their results in order."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Callable, TypeVar

from ..errors import Cancelled, InputError
from ..feedback import Feedback
from ..version import VERSION

Item = TypeVar("Item")
Result = TypeVar("Result")

_running = threading.local()
_PATIENCE = 60  # seconds for which a cluster may be left without a worker


def checkpoint() -> None:
    """Ends a long tile early, between two sweeps, if its run was cancelled or has failed."""
    stop = getattr(_running, "stop", None)
    if stop is not None and stop.is_set():
        raise Cancelled


@dataclass
class Resources:
    """Where tiles run. No choice here changes a pixel."""

    threads: int = 0  # 0 means one for each core
    cluster: str = ""  # the address of a Dask scheduler

    def local(self) -> Resources:
        return Resources(self.threads)

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], feedback: Feedback
    ) -> Iterator[Result]:
        """Items are drawn on the calling thread, only a few ahead, so memory stays bounded."""
        pool = _cluster(self.cluster, feedback) if self.cluster else _threads(self.threads)
        with pool as (submit, finished, width):
            pending: deque[Any] = deque()

            def oldest() -> Any:
                feedback.check()
                while not finished(pending[0]):
                    feedback.check()
                return pending.popleft().result()

            for item in items:
                pending.append(submit(function, item))
                if len(pending) > 2 * width + 1:
                    yield oldest()
            while pending:
                yield oldest()


@contextmanager
def _threads(count: int) -> Iterator[tuple[Any, Any, int]]:
    affinity = getattr(os, "sched_getaffinity", None)
    count = count or (len(affinity(0)) if affinity else os.cpu_count()) or 1
    stop = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_running, "stop", stop))
    try:
        yield pool.submit, lambda future: wait([future], 0.1).done, count
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str, feedback: Feedback) -> Iterator[tuple[Any, Any, int]]:
    remedy = "or clear the scheduler's address in the provider's settings."
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            f"A cluster needs the package 'distributed'. Install it, {remedy}"
        ) from error
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at '{address}'. Start it, {remedy}") from error
    staffed = time.monotonic()

    def finished(future: Any) -> bool:
        nonlocal staffed
        try:
            future.exception(timeout=0.5)
        except distributed.TimeoutError:
            if client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _PATIENCE:
                raise InputError(
                    f"The cluster has lost every worker. Start one, {remedy}"
                ) from None
            return False
        return True

    with client:
        width = sum(client.nthreads().values())
        if not width:
            raise InputError(f"The cluster at '{address}' has no workers. Start one, {remedy}")
        try:
            versions = set(client.run(resolve_name, f"{__name__}:VERSION").values())
        except ImportError:
            versions = set()
        if versions != {VERSION}:
            raise InputError(
                f"Every Dask worker needs the package subpixel_mapper {VERSION}. Install it, "
                f"{remedy}"
            )
        feedback.info(f"Tiles run on {width} threads of the Dask cluster at {address}.")
        try:
            yield lambda function, item: client.submit(function, item, pure=False), finished, width
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise InputError(f"The Dask cluster failed ({error}). Restart it, {remedy}") from error
