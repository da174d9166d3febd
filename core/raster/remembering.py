"""Keeps what was costly to work out, so that each date of a series need not do it again."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Callable, TypeVar

Value = TypeVar("Value")

_MOST_BYTES = 128 << 20
_kept: ContextVar[dict[Hashable, tuple[Any, int]] | None] = ContextVar("kept", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within this block, `remembered` keeps its results.

    Nothing outlives this, since a file may change between two jobs.
    """
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def is_remembering() -> bool:
    """Whether the caller is within `remembering`."""
    return _kept.get() is not None


def remembered(
    key: Hashable, work: Callable[[], Value], size: Callable[[Value], int] = lambda _: 0
) -> Value:
    """The result of `work`. Once the memory is full, by `size` in bytes, nothing more is kept."""
    kept = _kept.get()
    if kept is None:
        return work()
    if key in kept:
        return kept[key][0]  # type: ignore[no-any-return]
    value = work()
    if size(value) + sum(used for _, used in kept.values()) <= _MOST_BYTES:
        kept[key] = value, size(value)
    return value
