"""The one way in which kernels are compiled: serial, without the GIL, and cached on disk.

Serial, because two threads in one `parallel=True` kernel abort the process under Numba's default
threading layer. The tile scheduler brings the parallelism.
"""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable, TypeVar, cast

import numpy as np

from ..feedback import Feedback
from ..requirements import require

require("numba")

import numba  # noqa: E402
from numba.core import event, sigutils  # noqa: E402
from numba.core.caching import FunctionCache  # noqa: E402
from numba.core.registry import CPUDispatcher, cpu_target  # noqa: E402

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    """A writable folder for this very source and package name, or "" if there is none.

    Numba's own cache fails when the package is loaded under another name, and misses an edit to
    a kernel that is called from another file.
    """
    here = Path(__file__).parent
    identity = hashlib.sha256(f"{__name__} {numba.__version__} {np.__version__}".encode())
    for path in [*sorted(here.glob("*.py")), here.parent / "cells.py"]:
        identity.update(path.read_bytes())
    home = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    named = map(os.environ.get, ("NUMBA_CACHE_DIR", "LOCALAPPDATA", "XDG_CACHE_HOME"))
    for base in filter(None, [*named, home]):
        folder = os.path.join(base, "subpixel_mapper", identity.hexdigest()[:16])
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return ""


_CACHE = _cache_folder()
_FIRST_CALL = threading.RLock()
_MET: set[object] = set()  # the argument types that Numba has in its table


def _type_of(value: object) -> object:
    """Equal for values that Numba takes for one type.

    `numba.typeof` is too slow for every call, and Numba 0.56's fingerprint of a long tuple starts
    with stray bytes that differ from call to call.
    """
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_type_of, value)
    return type(value)


class _Dispatcher(CPUDispatcher):
    """Lets only one thread at a time call with arguments of a new type.

    Numba enters each new type in a table. If two threads do so at once, a build with assertions,
    such as Debian 13's, aborts the process.
    """

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        types = _type_of((*arguments, *named.values()))
        if types in _MET:
            return super().__call__(*arguments, **named)
        with _FIRST_CALL:
            result = super().__call__(*arguments, **named)
            _MET.add(types)
        return result


class _Cache(FunctionCache):
    """A damaged file counts as missing, and a full disk only costs the next run its compiling."""

    failure = ""  # why the latest kernel could not be kept

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # what unpickling raises depends on where the file ends
            loaded = super().load_overload(signature, context)
            # Two processes that compile at once can leave one's code under the other's entry.
            if (
                loaded is None
                or loaded.signature.args == sigutils.normalize_signature(signature)[0]
            ):
                return loaded
        self._empty()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _Cache.failure = getattr(error, "strerror", None) or str(error)
            self._empty()  # its index may now point to the code of another signature

    def _empty(self) -> None:
        for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
            with suppress(OSError):
                path.unlink()


def _compiled(function: Function, cache: bool = False, **options: Any) -> Function:
    # Numba reads its setting as it decorates, and other plugins in this process keep theirs.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        compiled = numba.njit(
            function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        if isinstance(compiled, CPUDispatcher):  # not so under NUMBA_DISABLE_JIT
            compiled.__class__ = _Dispatcher
            with suppress(RuntimeError):  # the folder can no longer be written
                compiled._cache = _Cache(function) if cache else compiled._cache
    finally:
        numba.config.CACHE_DIR = theirs
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compiles a function that may make arrays."""
    return _compiled(function, cache=bool(_CACHE), _nrt=True)


def hot(function: Function) -> Function:
    """Compiles an inner loop, which may not make arrays.

    In return Numba counts no references, which otherwise costs two atomic operations for each
    view or helper call, several times the work on a pixel.

    Numba 0.56 vectorises a loop only if no other loop of its function encloses it. So a loop that
    should vectorise gets a `hot` function of its own, over one-dimensional arrays.
    """
    return _compiled(function, cache=bool(_CACHE), _nrt=False)


def inner(function: Function) -> Function:
    """As `hot`, for a function that only other kernels call, which is quicker to compile."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def summing(function: Function) -> Function:
    """A hot loop whose sum may be taken in any order, which lets it vectorise.

    Call it only from a kernel that Python calls. Unless it becomes part of that kernel, a fresh
    compilation and one from the cache sum in different orders, and so give different pixels.
    """
    options = {"fastmath": {"reassoc", "nsz"}, "forceinline": True}
    return _compiled(function, cache=bool(_CACHE), _nrt=False, **options)


def inline(function: Function) -> Function:
    """Compiles a helper of a few lines into each kernel that calls it. Python cannot call it.

    LLVM does the inlining. Numba's own `inline="always"` takes twice as long to compile.
    """
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def load_compiler() -> None:
    """Does now what Numba would do as the first kernel is called."""
    cpu_target.target_context.refresh()


class _FirstCompilation(event.Listener):
    def __init__(self, feedback: Feedback):
        self.feedback: Feedback | None = feedback

    def on_start(self, _event: Any) -> None:
        feedback, self.feedback = self.feedback, None
        if feedback:
            feedback.status("Compiling for this computer, which takes some seconds the first time.")

    def on_end(self, _event: Any) -> None:
        pass


@contextmanager
def announcing_compilation(feedback: Feedback) -> Iterator[None]:
    """Within this block, tells the user if kernels are compiled or cannot be kept."""
    with event.install_listener("numba:compile", _FirstCompilation(feedback)):
        yield
    failure, _Cache.failure = _Cache.failure, ""
    if failure:
        feedback.warn(
            f"Compiled code cannot be kept in '{_CACHE}': {failure}. The results are not affected, "
            "but each start of QGIS will be slow to its first map. Free some room there."
        )
