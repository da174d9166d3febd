"""Runs a helper program, such as pip, so that the user sees its lines and can cancel it."""

from __future__ import annotations

import queue
import subprocess  # nosec B404
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Callable

from ..feedback import Feedback
from .interpreter import NO_WINDOW


def drain(pipe: IO[bytes], take: Callable[[bytes], None]) -> None:
    """Hands on each line, and an empty one at the end."""
    with pipe:
        for line in pipe:
            take(line)
    take(b"")


def run_program(
    command: Sequence[str],
    variables: dict[str, str],
    feedback: Feedback,
    on_line: Callable[[str], None] = lambda _: None,
) -> tuple[int, list[str]]:
    """Its exit code and its lines. A program that cannot start gives -1 and the reason."""
    try:
        # No shell; the interpreter is QGIS's or the user's choice, and the arguments are ours.
        process = subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=variables,
            creationflags=NO_WINDOW,
        )
    except OSError as error:
        return -1, [error.strerror or str(error)]
    waiting: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=drain, args=(process.stdout, waiting.put), daemon=True).start()
    lines: list[str] = []
    try:
        while True:
            feedback.check()
            with suppress(queue.Empty):
                if not (line := waiting.get(timeout=0.05)):
                    return process.wait(), lines
                if text := line.decode(errors="replace").strip():
                    lines.append(text)
                    on_line(text)
    finally:
        process.kill()
        process.wait()
