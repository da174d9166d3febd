"""Locks that the operating system holds for a process, and so gives up if that is killed."""

from __future__ import annotations

import errno
import os
import sys
import threading
from contextlib import suppress

_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
# On a network drive, the system may not keep two threads of one process apart.
_held: set[str] = set()
_taking = threading.Lock()


class Lock:
    """Its file exists only while it is held, or after its holder was killed."""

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
