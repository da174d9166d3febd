"""Runs tiles on a thread pool or on a Dask cluster, and hands back their results in order."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Callable, TypeVar
from weakref import WeakSet

from ..errors import Cancelled, InputError
from ..feedback import Feedback
from ..version import VERSION

Item = TypeVar("Item")
Result = TypeVar("Result")
Pool = tuple[
    Any, Any, int
]  # how to submit a task, how to await it briefly, and how many run at once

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
        if self.cluster:
            return _in_order(_cluster(self.cluster, feedback), function, items, feedback)
        return Threads(self.threads).map(function, items, feedback)


class Threads:
    """Threads that outlive one `map`, for a fit of many short rounds. They end with this object."""

    def __init__(self, count: int = 0):
        affinity = getattr(os, "sched_getaffinity", None)
        self.count = count or (len(affinity(0)) if affinity else os.cpu_count()) or 1
        self._pool = ThreadPoolExecutor(self.count)

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], feedback: Feedback
    ) -> Iterator[Result]:
        return _in_order(self._round(), function, items, feedback)

    @contextmanager
    def _round(self) -> Iterator[Pool]:
        """Whatever has not finished at its end is stopped and waited for."""
        stop = threading.Event()
        futures: WeakSet[Future[Any]] = WeakSet()  # a result that was taken must not be kept

        def run(function: Callable[[Any], Any], item: Any) -> Any:
            _running.stop = stop
            checkpoint()
            return function(item)

        def submit(function: Callable[[Any], Any], item: Any) -> Future[Any]:
            futures.add(future := self._pool.submit(run, function, item))
            return future

        try:
            yield submit, lambda future: future.done() or wait([future], 0.1).done, self.count
        finally:
            stop.set()
            wait(list(futures))


def _in_order(
    pool: AbstractContextManager[Pool],
    function: Callable[[Item], Result],
    items: Iterable[Item],
    feedback: Feedback,
) -> Iterator[Result]:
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
def _cluster(address: str, feedback: Feedback) -> Iterator[Pool]:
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
