"""A button and a key for each class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Callable

from qgis.gui import QgsScrollArea
from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QColor, QIcon, QImage, QKeySequence, QPainter, QPixmap
from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ...core.legend import Entry

_SWATCH, _EXAMPLE = 14, 30  # points
_IN_VIEW = 5  # buttons; further ones may need scrolling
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
            key = _KEYS[position : position + 1]
            button = keyed(entry.name, key, lambda code=entry.code: self._answer(code))  # type: ignore[misc]
            button.setStyleSheet("text-align: left; padding: 4px")
            column.addWidget(button)
            self._buttons[entry] = button
        column.addStretch()
        self.setWidget(holder)
        self.show_examples({})
        self.setMinimumHeight(holder.sizeHint().height() * _IN_VIEW // max(len(classes), _IN_VIEW))

    def show_examples(self, examples: Mapping[int, QImage]) -> None:
        """Beside each class's colour, how it looks in the image to judge, by its code."""
        size = QSize(_SWATCH + _EXAMPLE, _EXAMPLE) if examples else QSize(_SWATCH, 16)
        for entry, button in self._buttons.items():
            picture = QPixmap(size)
            picture.fill(Qt.GlobalColor.transparent)
            painter = QPainter(picture)
            painter.fillRect(0, 0, _SWATCH - 2, size.height(), QColor(entry.colour))
            if entry.code in examples:
                painter.drawImage(QRect(_SWATCH, 0, _EXAMPLE, _EXAMPLE), examples[entry.code])
            painter.end()
            button.setIcon(QIcon(picture))
            button.setIconSize(size)

    @property
    def classes(self) -> list[Entry]:
        return list(self._buttons)
