"""Reads a crosswalk: rows of old classes and the new class that they become."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError, listed
from ...legend import Entry, code_named

Crosswalk = dict[int, "Entry | None"]  # by old code; None is no data

_COLUMNS = (
    r"(from|old|source|original)([ _]?(code|class|value)s?)?",
    r"(to|new|target)([ _]?(code|class|value))?",
    r"((to|new|class)[ _]?)?(name|label)",
    r"((to|new)[ _]?)?colou?r",
)
_NO_DATA = r"no[ _-]?data|none|null|nan?"
_NUMBER = r"-?\d+(?:\.\d+)?"
_SPAN = rf"([<>]=?)?\s*({_NUMBER})(?:\s*(?:-|–|to|\.\.)\s*({_NUMBER}))?"


class Rule(NamedTuple):
    old: str  # a name, or codes and ranges
    target: Entry | None
    where: str  # the start of a message


def rules_of(rows: Sequence[tuple[int, Sequence[str]]], name: str) -> list[Rule]:
    """From numbered rows of from, to, name and colour. A header may give another order."""
    columns: list[int | None] = [0, 1, 2, 3]
    for position, (_, row) in enumerate(rows):
        titled = [
            next((n for n, t in enumerate(row) if re.fullmatch(c, t, re.I)), None) for c in _COLUMNS
        ]
        if None not in titled[:2]:
            columns, rows = titled, [item for item in rows[position + 1 :] if item[1] != row]
            break
    cells = {
        f"In {name}, line {line},": [
            "" if n is None or n >= len(row) else row[n].strip() for n in columns
        ]
        for line, row in rows
    }
    cells = {where: row for where, row in cells.items() if any(row[:2]) and row[0][:2] != "# "}
    if cells and all(map(_is_range_and_code, cells.values())):
        where, (low, high, code, _) = next(iter(cells.items()))
        raise InputError(
            f"{where} '{low}, {high}, {code}' looks like a range and its new code, but the columns "
            f"are from, to and name. Write '{low}-{high}' under From, and '{code}' under To."
        )
    return [Rule(old, _target(where, *rest), where) for where, (old, *rest) in cells.items()]


def _is_range_and_code(row: list[str]) -> bool:
    """As QGIS's own 'Reclassify by table' takes them."""
    are_numbers = all(re.fullmatch(_NUMBER, text) for text in row[:3])
    return are_numbers and float(row[0]) <= float(row[1]) != float(row[2])


def crosswalk_of(rules: Sequence[Rule], known: Sequence[Entry]) -> tuple[Crosswalk, list[Rule]]:
    """With the rules that match none of the `known` classes."""
    found: Crosswalk = {}
    idle = []
    for rule in rules:
        codes = _old_codes(rule.old, known, rule.where)
        idle += [] if codes else [rule]
        for code in codes:
            other = found.setdefault(code, rule.target)
            if (other and other.code) != (rule.target and rule.target.code):
                raise InputError(
                    f"{rule.where} {code} gets a second new class. Keep one of its rows."
                )
    return found, idle


def spans_of(text: str) -> list[tuple[float, float]]:
    """Of values and ranges such as "21-24, 31", "-1 to 0.2" or ">= 30". Empty for other text."""
    if not re.fullmatch(rf"(?:{_SPAN}(?:[\s,;]+|$))+", text):
        return []
    found = []
    for sign, first, last in re.findall(_SPAN, text):
        value = np.float32(first)
        if sign in ("<", ">"):
            value = np.nextafter(value, np.float32(f"{'-' * (sign == '<')}inf"))
        ends = {"<": (-np.inf, float(value)), ">": (float(value), np.inf)}
        found.append(ends.get(sign[:1], (float(first), float(last or first))))
    return found


def _target(where: str, new: str, title: str, colour: str) -> Entry | None:
    if re.fullmatch(_NO_DATA, new, re.I):
        return None
    if not re.fullmatch(r"-?\d+([.,]0{0,2})?", new):
        raise InputError(
            f"{where} the new code '{new}' is no whole number. Give one, or the word nodata. The "
            "columns are from, to, name and colour."
        )
    if len(re.split("[.,]", new.lstrip("-"))[0]) > 9:
        raise InputError(f"{where} the new code '{new}' is too long. Give at most nine digits.")
    if colour and not re.fullmatch(r"#?[0-9a-f]{6}", colour, re.I):
        raise InputError(
            f"{where} '{colour}' is no colour. Write it as in #2f7d3b, or leave it out."
        )
    return Entry(int(re.split("[.,]", new)[0]), title, colour and "#" + colour.lstrip("#").lower())


def _old_codes(text: str, known: Sequence[Entry], where: str) -> list[int]:
    """A name, or codes and ranges such as "21-24, 31"."""
    text = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)
    if not (spans := spans_of(text)):
        code = code_named(text, known)
        if code is None or not text[:1].isalpha():
            names = listed(entry.name for entry in known if entry.name) or "it has no names"
            raise InputError(
                f"{where} '{text}' is neither a code nor a class of the map ({names})."
            )
        return [code]
    whole = re.fullmatch(r"\d{1,3}([, ]\d{3})+", text) and int(re.sub(r"\D", "", text))
    if any(whole == entry.code for entry in known):  # "1,200" is one code here, not a list of two
        return [int(whole or 0)]
    return [entry.code for low, high in spans for entry in known if low <= entry.code <= high]
