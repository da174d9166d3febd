"""Turns a method's options into parameters, and reads them back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ...core.errors import InputError
from ...core.pipeline.method import Options
from . import parameters as p
from .parameter_values import Values
from .translation import tr


def definitions(method: type[Options], words: Mapping[str, tuple[Any, ...]]) -> list[Any]:
    """`words` has each option's label and tooltip, and for a choice the labels of its keys."""
    found = []
    for item in fields(method):
        name, rule = item.name.upper(), item.metadata
        label, tip, *labels = words[item.name]
        default: Any = item.default
        if "keys" in rule:
            titles = {key: labels[0][key] for key in rule["keys"]}
            found.append(p.choice(name, label, tip, titles, optional=rule["rare"]))
            p.advanced(*found[-1:] * rule["rare"])
        elif rule:
            found.append(p.number(name, label, tip, default, rule["low"], rule["high"]))
        else:
            found.append(p.flag(name, label, tip, default))
    return found


def as_text() -> Any:
    """For an algorithm that runs any method."""
    tip = tr("By the names of its parameters, such as: TEMPORAL_WEIGHT=4, WINDOW=5")
    return p.text("OPTIONS", tr("Options of the method"), tip)


def typed(values: Values) -> dict[str, Any]:
    return dict(map(_option, values.items("OPTIONS")))


def _option(text: str) -> tuple[str, float | str]:
    name, _, value = (part.strip().lower() for part in text.partition("="))
    try:
        return name, float({"true": "1", "false": "0"}.get(value, value))
    except ValueError:
        if value.isalpha():
            return name, value
        raise InputError(f"The option '{text}' cannot be read. Write it as in: WINDOW=5") from None
