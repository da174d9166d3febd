"""Reads a crosswalk: rows of old classes and the new class that they become."""

from __future__ import annotations

import re
from collections.abc import Sequence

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


def crosswalk_of(
    rows: Sequence[tuple[int, Sequence[str]]], known: Sequence[Entry], name: str
) -> Crosswalk:
    """From numbered rows of from, to, name and colour. A header may give another order."""
    columns: list[int | None] = [0, 1, 2, 3]
    for position, (_, row) in enumerate(rows):
        titled = [
            next((n for n, t in enumerate(row) if re.fullmatch(c, t, re.I)), None) for c in _COLUMNS
        ]
        if None not in titled[:2]:
            columns, rows = titled, [item for item in rows[position + 1 :] if item[1] != row]
            break
    found: Crosswalk = {}
    for line, row in rows:
        old, new, title, colour = (
            "" if n is None or n >= len(row) else row[n].strip() for n in columns
        )
        if not (old or new) or old.startswith("# "):
            continue
        where = f"In {name}, line {line},"
        target = _target(new, title, colour, where)
        for code in _old_codes(old, known, where):
            other = found.setdefault(code, target)
            if (other and other.code) != (target and target.code):
                raise InputError(f"{where} {code} gets a second new class. Keep one of its rows.")
    return found


def _target(new: str, title: str, colour: str, where: str) -> Entry | None:
    if re.fullmatch(_NO_DATA, new, re.I):
        return None
    if not re.fullmatch(r"-?\d+([.,]0{0,2})?", new):
        raise InputError(
            f"{where} the new code '{new}' is no whole number. Give one, or the word nodata. The "
            "columns are from, to, name and colour."
        )
    if colour and not re.fullmatch(r"#?[0-9a-f]{6}", colour, re.I):
        raise InputError(
            f"{where} '{colour}' is no colour. Write it as in #2f7d3b, or leave it out."
        )
    return Entry(int(re.split("[.,]", new)[0]), title, colour and "#" + colour.lstrip("#").lower())


def _old_codes(text: str, known: Sequence[Entry], where: str) -> list[int]:
    """A name, or codes and ranges such as "21-24, 31"."""
    text = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)
    if not re.fullmatch(r"[-\d\s,;]+", text):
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
    spans = re.findall(r"(-?\d+)(?:\s*-\s*(\d+))?", text)
    return [
        entry.code
        for low, high in spans
        for entry in known
        if int(low) <= entry.code <= int(high or low)
    ]
