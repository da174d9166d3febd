"""Writes help/parameters.md from the dialogs' own labels and tooltips."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parents[1] / "help" / "parameters.md"
_OPENING = """# Parameters

This page is made from the dialogs by `scripts/parameters`. A script gives a choice by the name in \
the list, or by its position from 0.

## Shared parameters
"""
_HEADER = "| Name | Meaning | Default |\n| --- | --- | --- |"


def _row(item: Any) -> str:
    """The line of a table for one parameter or returned value."""
    meaning, default = f"*{item.description()}*", ""
    if hasattr(item, "help"):
        meaning, value = f"{meaning}: {item.help()}", item.defaultValue()
        if keys := item.metadata().get("keys"):
            meaning += " Choices: " + ", ".join(f"`{key}`" for key in keys) + "."
            chosen = value if isinstance(value, list) else [value]
            default = ", ".join(f"`{keys[position]}`" for position in chosen)
        elif isinstance(value, bool):
            default = "on" if value else "off"
        elif isinstance(value, (int, float, str)):
            default = value if isinstance(value, str) else f"{value:g}"
    return f"| `{item.name()}` | {meaning.replace('|', '&#124;')} | {default} |"


def page_of(algorithms: list[Any]) -> str:
    """The Markdown. A parameter that is the same in several algorithms stands once, at the top."""
    ordered = sorted(algorithms, key=lambda own: (own.group(), own.name()))
    rows: dict[Any, dict[str, str]] = {algorithm: {} for algorithm in ordered}
    for algorithm, own in rows.items():
        for item in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions()):
            own.setdefault(item.name(), _row(item))
    shared: dict[str, str] = {}
    for (name, row), count in Counter(
        p for own in rows.values() for p in own.items()
    ).most_common():
        if count > 1:
            shared.setdefault(name, row)
    parts = [_OPENING + "\n".join(["", _HEADER, *sorted(shared.values())])]
    for algorithm, own in rows.items():
        parts.append(f"## {algorithm.displayName()} (`{algorithm.name()}`)")
        if names := [f"`{name}`" for name, row in own.items() if shared.get(name) == row]:
            parts.append(f"Shared: {', '.join(names)}.")
        if others := [row for name, row in own.items() if shared.get(name) != row]:
            parts.append("\n".join([_HEADER, *others]))
    return "\n\n".join(parts) + "\n"


def main() -> None:
    from qgis.core import QgsApplication
    from qgis_session import session

    with session():
        provider = QgsApplication.processingRegistry().providerById("subpixel")
        without_models = [own for own in provider.algorithms() if own.name().islower()]
        PAGE.write_text(page_of(without_models), encoding="utf-8")


if __name__ == "__main__":
    main()
