"""Scratch folders, and the swap of their files for the earlier ones, which a kill cannot break.

Before the swap, a journal lists each file. An earlier file gets a second name in the scratch folder
and is then replaced in one step, so its place never stands empty. Deleting the first journal
completes the swap. Whoever finds that journal undoes the swap: the job, its caller, or the next job
that writes to one of the folders.
"""

from __future__ import annotations

import errno
import gc
import json
import os
import re
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
# On a network drive, the system may not keep two threads of one process apart.
_held: set[str] = set()
_taking = threading.Lock()


_NAME = r"\.subpixel-[0-9a-f]{8}"
_JOURNAL = ".journal"


class Lock:
    """A lock that ends with its process.

    Its file exists only while it is held, or after its holder was killed.
    """

    def __init__(self, path: str):
        self.path, self._descriptor = os.path.realpath(path), -1

    def take(self) -> bool:
        """False if another holds it. Where the file system has no locks, it is always granted."""
        with _taking:
            while self.path not in _held:
                descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
                if not _lock(descriptor):
                    os.close(descriptor)
                    return False
                with suppress(FileNotFoundError):  # its last holder may just have deleted it
                    if os.path.samestat(os.fstat(descriptor), os.stat(self.path)):
                        self._descriptor = descriptor
                        _held.add(self.path)
                        return True
                os.close(descriptor)
        return False

    def release(self) -> None:
        """Gives the lock up, and removes its file."""
        # Deleted while held, so that nobody locks a file about to vanish. Windows cannot delete
        # an open file, which protects its next holder just as well.
        try:
            os.remove(self.path)
        except OSError:
            os.close(self._descriptor)
            with suppress(OSError):
                os.remove(self.path)
        else:
            os.close(self._descriptor)
        _held.discard(self.path)


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _BUSY
    return True


def new_name(folder: str) -> str:
    """An unused path for a scratch folder within this folder."""
    return os.path.join(folder, f".subpixel-{uuid.uuid4().hex[:8]}")


def lock_of(scratch: str) -> Lock:
    """Held for as long as its job lives."""
    return Lock(scratch + ".lock")


def move(start: str, end: str) -> None:
    """Moves a file, and tries again for a while.

    On Windows, a virus scanner or a map that is being drawn holds a file for a moment.
    """
    for pause in (0.05, 0.2, 0.5, 1.0):
        with suppress(PermissionError):
            return os.replace(start, end)
        gc.collect()  # so may a dataset of ours that nothing uses any more
        time.sleep(pause)
    return os.replace(start, end)


def state_of(path: str) -> list[int] | None:
    """What a move leaves as it is, and an edit does not."""
    with suppress(OSError):
        status = os.stat(path)
        return [status.st_size, status.st_mtime_ns]
    return None


class Swap(NamedTuple):
    """One file beside a scratch folder."""

    scratch: str
    name: str
    new: list[int] | None  # the state of the file that takes its place; None if it only goes

    @property
    def path(self) -> str:
        return os.path.join(os.path.dirname(self.scratch), os.path.basename(self.name))

    @property
    def earlier(self) -> str:
        return os.path.join(self.scratch, f"earlier-{os.path.basename(self.name)}")

    def make(self) -> None:
        """Puts the new file in its place, and keeps the earlier one aside."""
        if os.path.isfile(self.path) and not (self.new and _linked(self.path, self.earlier)):
            move(self.path, self.earlier)
        if self.new:
            move(os.path.join(self.scratch, self.name), self.path)

    def undo(self) -> None:
        """Puts the earlier file back, unless somebody has changed the new one."""
        if state_of(self.path) not in (None, self.new):
            return  # it is still the earlier file, or the user has put another there since
        if os.path.lexists(self.earlier):
            move(self.earlier, self.path)
        elif os.path.isfile(self.path) and not state_of(os.path.join(self.scratch, self.name)):
            os.remove(self.path)


def _linked(path: str, second_name: str) -> bool:
    with suppress(OSError):  # FAT and some network drives have no links
        if not os.path.islink(path):
            os.link(path, second_name)
            return True
    return False


def begin(swaps: Sequence[Swap]) -> None:
    """The deciding journal is written last, so that it is never found alone."""
    for scratch in reversed(dict.fromkeys(swap.scratch for swap in swaps)):
        with open(os.path.join(scratch, _JOURNAL), "w", encoding="utf-8") as file:
            json.dump(swaps, file)


def complete(swaps: Sequence[Swap]) -> None:
    """Removes the journal, after which the swaps can no longer be undone."""
    os.remove(os.path.join(swaps[0].scratch, _JOURNAL))


def _unfinished(scratch: str) -> list[Swap]:
    with suppress(OSError, ValueError, TypeError, IndexError):
        with open(os.path.join(scratch, _JOURNAL), encoding="utf-8") as file:
            swaps = [Swap(*entry) for entry in json.load(file)]
        are_ours = all(re.fullmatch(_NAME, os.path.basename(swap.scratch)) for swap in swaps)
        if are_ours and os.path.isfile(os.path.join(swaps[0].scratch, _JOURNAL)):
            return swaps
    return []


def discard(scratch: str) -> list[str]:
    """Undoes an unfinished swap, and deletes the folder. Returns the paths that were put back.

    If one cannot be put back, the folder stays for the next try.
    """
    swaps = _unfinished(scratch)
    with suppress(OSError):
        for swap in swaps:
            swap.undo()
        if swaps:
            complete(swaps)
        shutil.rmtree(scratch, ignore_errors=True)
    return [swap.path for swap in swaps]


def clear_abandoned(scratch: str) -> list[str]:
    """Discards a scratch folder, unless its job still lives."""
    lock = lock_of(scratch)
    with suppress(OSError):
        if lock.take():
            try:
                return discard(scratch)
            finally:
                lock.release()
    return []


def sweep(folder: str) -> list[str]:
    """Clears what killed jobs left in this folder. Returns the paths that were put back."""
    restored = []
    with suppress(OSError):
        names = {name.removesuffix(".lock") for name in os.listdir(folder)}
        for scratch in (os.path.join(folder, name) for name in names if re.fullmatch(_NAME, name)):
            # Up to version 0.2.0, such a folder could hold the only copy of an earlier file.
            if not os.path.exists(os.path.join(scratch, "earlier-0")):
                restored += clear_abandoned(scratch)
    return restored
