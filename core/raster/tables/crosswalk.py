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
# A table of ranges, as R's terra and QGIS's own 'Reclassify by table' have it.
_RANGE_COLUMNS = (
    r"from|(min(imum)?|low(er)?|start)([ _]?(value|bound))?",
    r"to|(max(imum)?|high(er)?|upper|end)([ _]?(value|bound))?",
    r"becomes|new|(new|out(put)?)?[ _]?(code|class|value)|reclass|output",
)
_COUNTS = r"pixels|count|area.*|overlap|share|percent"
_NO_DATA = r"no[ _-]?data|none|null|nan?"
_NUMBER = r"-?\d+(?:\.\d+)?"
_SPAN = rf"([<>]=?)?\s*({_NUMBER})(?:\s*(?:-|–|to|\.\.)\s*({_NUMBER}))?"


class Rule(NamedTuple):
    """One row of a crosswalk. A `target` of None is no data."""

    old: str  # a name, or codes and ranges
    target: Entry | None
    where: str  # the start of a message


def rules_of(rows: Sequence[tuple[int, Sequence[str]]], name: str) -> list[Rule]:
    """The rules of a crosswalk, from numbered rows of from, to, name and colour.

    A header may give another order.
    """
    columns: list[int | None] = [0, 1, 2, 3]
    for position, (_, header) in enumerate(rows):
        body = [item for item in rows[position + 1 :] if item[1] != header]
        titled, ranged = (
            [next((n for n, t in enumerate(header) if re.fullmatch(c, t, re.I)), None) for c in own]
            for own in (_COLUMNS, _RANGE_COLUMNS)
        )
        if None not in ranged and _are_ranges(spans := _cells(body, [*ranged, *titled[2:]], name)):
            return _rules_of_ranges(spans)
        if None not in titled[:2]:
            for other, title in enumerate(header):
                if other not in titled and not re.fullmatch(_COUNTS, title, re.I):
                    _refuse_ranges(_cells(body, [*titled[:2], other], name))
            columns, rows = titled, body
            break
    cells = _cells(rows, columns, name)
    _refuse_ranges(cells)
    return [Rule(old, _target(where, *rest), where) for where, (old, *rest) in cells.items()]


def _cells(
    rows: Sequence[tuple[int, Sequence[str]]], columns: Sequence[int | None], name: str
) -> dict[str, list[str]]:
    """These columns of each row that says anything, by the start of a message on that row."""
    cells = {
        f"In {name}, line {line},": [
            "" if n is None or n >= len(row) else row[n].strip() for n in columns
        ]
        for line, row in rows
    }
    return {where: row for where, row in cells.items() if any(row[:2]) and row[0][:2] != "# "}


def _are_ranges(cells: dict[str, list[str]]) -> bool:
    """Otherwise the third column names the new class, or the first two are old and new codes."""
    return bool(cells) and all(
        re.fullmatch(f"{_NUMBER}|{_NO_DATA}", code, re.I)
        and all(re.fullmatch(rf"{_NUMBER}|[-+]?inf|", end, re.I) for end in (low, high))
        and float(low or "-inf") <= float(high or "inf")
        for low, high, code, *_ in cells.values()
    )


def _rules_of_ranges(cells: dict[str, list[str]]) -> list[Rule]:
    """An end that two ranges share belongs to the lower, as it does in terra and in QGIS."""
    ends = [np.float32([low or "-inf", high or "inf"]) for low, high, *_ in cells.values()]
    rules = []
    for (low, high), (where, (_, _, *target)) in zip(ends, cells.items()):
        if low < high and any(low == end for _, end in ends):
            low = np.nextafter(low, high)
        first, last = (np.format_float_positional(end, trim="-") for end in (low, high))
        text = f"<= {last}" if np.isinf(low) else f">= {first}" if np.isinf(high) else ""
        rules.append(Rule(text or f"{first} to {last}", _target(where, *target), where))
    return rules


def _refuse_ranges(cells: dict[str, list[str]]) -> None:
    differ = any(row[1] != row[2] for row in cells.values())
    if differ and all(map(_is_range_and_code, cells.values())):
        where, (low, high, code, *_) = next(iter(cells.items()))
        raise InputError(
            f"{where} '{low}, {high}, {code}' looks like a range and its new code, but the columns "
            f"are from, to and name. Write '{low}-{high}' under From, and '{code}' under To, or "
            "title the columns of a file from, to and becomes."
        )


def _is_range_and_code(row: list[str]) -> bool:
    """As QGIS's own 'Reclassify by table' takes them."""
    are_numbers = all(re.fullmatch(_NUMBER, text) for text in row[:3])
    return are_numbers and float(row[0]) <= float(row[1])


def crosswalk_of(rules: Sequence[Rule], known: Sequence[Entry]) -> tuple[Crosswalk, list[Rule]]:
    """Each old code's new class, with the rules that match none of the `known` classes."""
    crosswalk: Crosswalk = {}
    idle = []
    for rule in rules:
        codes = _old_codes(rule.old, known, rule.where)
        idle += [] if codes else [rule]
        for code in codes:
            other = crosswalk.setdefault(code, rule.target)
            if (other and other.code) != (rule.target and rule.target.code):
                raise InputError(
                    f"{rule.where} {code} gets a second new class. Keep one of its rows."
                )
    return crosswalk, idle


def spans_of(text: str) -> list[tuple[float, float]]:
    """The lowest and highest value of each item of text such as "21-24, 31", "-1 to 0.2" or ">=
    30". Empty for other text.
    """
    if not re.fullmatch(rf"(?:{_SPAN}(?:[\s,;]+|$))+", text):
        return []
    spans = []
    for sign, first, last in re.findall(_SPAN, text):
        value = np.float32(first)
        if sign in ("<", ">"):
            value = np.nextafter(value, np.float32(-np.inf if sign == "<" else np.inf))
        ends = {"<": (-np.inf, float(value)), ">": (float(value), np.inf)}
        spans.append(ends.get(sign[:1], (float(first), float(last or first))))
    return spans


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
