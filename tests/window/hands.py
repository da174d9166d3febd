"""Works the QGIS window from inside it, by real mouse and key events from the X server.

A journey is a generator. Each `yield` hands control back to QGIS, so modal dialogs work too.
"""

import gc
import json
import os
import subprocess
import time
import traceback
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QMenu, QScrollArea, QToolBar
from qgis.utils import iface

WORK = Path(os.environ["WORK"])
seen = {}  # what the journey found, for the test to judge


def pause(seconds=0.3):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield


def until(condition, patience=60):
    end = time.monotonic() + patience
    while not (found := condition()):
        if time.monotonic() > end:
            raise TimeoutError(f"line {condition.__code__.co_firstlineno}")
        yield
    return found


def xdotool(*words):
    process = subprocess.Popen(["xdotool", *map(str, words)])
    yield from until(lambda: process.poll() is not None)
    yield from pause()


def click(widget, area=None, times=1, button=1):
    gc.collect()  # whatever only Python refers to is gone before the click, as it would be in time
    at = widget.mapToGlobal((area or widget.rect()).center()) * widget.devicePixelRatioF()
    yield from xdotool(
        "mousemove", at.x(), at.y(), "sleep", 0.1, "click", "--repeat", times, button
    )


def type_into(field, text):
    yield from click(field)
    yield from xdotool("key", "ctrl+a", "type", "--delay", 2, text)
    yield from xdotool("key", "Tab")


def choose(box, text):
    yield from click(box)
    yield from pause()
    item = box.model().index(box.findText(text), 0)
    yield from click(box.view().viewport(), box.view().visualRect(item))


def plain(text):
    return text.replace("&", "").rstrip("….")


def shown(kind, where=None):
    windows = [where] if where else [w for w in QApplication.topLevelWidgets() if w.isVisible()]
    widgets = (w for window in windows for w in (window, *window.findChildren(kind)))
    return [w for w in widgets if isinstance(w, kind) and w.isVisible()]


def press(text, where=None):
    def buttons():
        return [b for b in shown(QAbstractButton, where) if plain(b.text()) == text]

    button = (yield from until(lambda: [b for b in buttons() if b.isEnabled()]))[0]
    for area in shown(QScrollArea, button.window())[::-1]:
        if area.isAncestorOf(button):
            area.ensureWidgetVisible(button, 0, 0)
    yield from pause()
    yield from click(button)


def menu(*path):
    holder = iface.mainWindow().menuBar()
    for text in path:
        action = next(a for a in holder.actions() if plain(a.text()) == text)
        yield from click(holder, holder.actionGeometry(action))
        holder = next((m for m in shown(QMenu) if m.menuAction() == action), None)


def toolbar(text):
    yield from press(text, iface.mainWindow().findChild(QToolBar, "SubpixelMapperToolBar"))


def picture(name):
    yield from pause(0.7)
    QgsApplication.primaryScreen().grabWindow(0).save(str(WORK / f"{name}.png"))


def follow(journey):
    """Runs it to its end, stores what it saw, and leaves QGIS."""

    def step():
        try:
            next(journey)
        except StopIteration:
            leave()
        except Exception:
            notes = [item.text() for item in iface.messageBar().items()]
            seen["failure"] = f"{traceback.format_exc()}\nThe message bar says: {notes}"
            QgsApplication.primaryScreen().grabWindow(0).save(str(WORK / "failure.png"))
            leave()
        QTimer.singleShot(40, step)

    def leave():
        (WORK / "seen.json").write_text(json.dumps(seen, indent=1))
        os._exit(0)

    QTimer.singleShot(1000, step)
