"""A button and a key for each class."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

from qgis.gui import QgsScrollArea
from qgis.PyQt.QtGui import QColor, QIcon, QKeySequence, QPixmap
from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ...core.legend import Entry

_IN_VIEW = 7  # buttons; further ones may need scrolling
# By rows of the keyboard. QGIS itself uses the other letters.
_KEYS = "".join(["123456789", "QWEUIO", "FGHJKL", "ZVBNM"])


def keyed(text: str, key: str, work: Callable[[], None]) -> QPushButton:
    """The key works anywhere in the window, but only while the button is shown and enabled."""
    button = QPushButton(f"{text.replace('&', '&&')}  [{key}]" if key else text.replace("&", "&&"))
    button.setShortcut(QKeySequence(key))
    button.clicked.connect(lambda _checked=False: work())
    return button


class ClassButtons(QgsScrollArea):
    def __init__(self, answer: Callable[[int], None]):
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameStyle(0)
        self._answer = answer
        self._buttons: dict[Entry, QPushButton] = {}

    def offer(self, classes: Sequence[Entry]) -> None:
        holder, self._buttons = QWidget(), {}
        column = QVBoxLayout(holder)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        for position, entry in enumerate(classes):
            key, swatch = _KEYS[position : position + 1], QPixmap(16, 16)
            button = keyed(entry.name, key, lambda code=entry.code: self._answer(code))  # type: ignore[misc]
            swatch.fill(QColor(entry.colour))
            button.setIcon(QIcon(swatch))
            button.setStyleSheet("text-align: left; padding: 4px")
            column.addWidget(button)
            self._buttons[entry] = button
        column.addStretch()
        self.setWidget(holder)
        self.setMinimumHeight(holder.sizeHint().height() * _IN_VIEW // max(len(classes), _IN_VIEW))

    @property
    def classes(self) -> list[Entry]:
        return list(self._buttons)
