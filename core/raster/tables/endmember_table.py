"""The endmember table: a row for each spectrum, with its class and a value for each band."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ...bands import Bands, pair_bands
from ...cells import Array
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import Entry, Legend, code_named
from ...table import Table
from .files import read_rows

_CODE = r"((class|land ?cover|lc)[ _-]?)?(code|id|value)|class(es)?|endmembers?"
_NAME = r"((class|land ?cover|lc)[ _-]?)?(name|label)|land ?cover"
_OTHER = (
    r"fid|pixels|cells|count|n|colou?r|notes?|comments?|description|unnamed: \d+|system:.*|\.geo"
)
_BAND = r"(bands?|wavelengths?|lambda|nm)([ _]?(\(.*\)|name|nm|[uµ]m))?"
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.I)


@dataclass
class Library:
    """Spectra of (rows, bands), each with its class."""

    name: str
    entries: list[Entry]  # the class of each spectrum
    spectra: Array
    has_codes: bool = True  # otherwise the classes go by name alone

    def means(self, legend: Legend) -> Array:
        """One spectrum for each class of the legend; NaN for a class without a row."""
        codes = np.array([entry.code for entry in self.entries])
        absent = np.full(self.spectra.shape[1], np.nan)
        return np.array(
            [self.spectra[codes == c].mean(axis=0) if c in codes else absent for c in legend.codes]
        )

    def table(self, columns: Sequence[str]) -> Table:
        """A row for each spectrum, with these titles for the bands."""
        first = 0 if self.has_codes else 1
        rows = [
            [entry.code, entry.name, *spectrum][first:]
            for entry, spectrum in zip(self.entries, self.spectra)
        ]
        return Table(["code", "name", *columns][first:], rows)


def column_names(band_names: Sequence[str], chosen: Sequence[int] = ()) -> list[str]:
    """The bands' own names if they can serve as distinct column names, else their numbers."""
    names = [name.strip() for name in band_names]
    reserved = any(re.fullmatch(f"{_CODE}|{_NAME}|{_OTHER}|", name, re.I) for name in names)
    if reserved or len({name.casefold() for name in names}) < len(names):
        return [f"band_{number}" for number in chosen or range(1, len(names) + 1)]
    return names


def read_library(
    path: str,
    known: Sequence[Entry],
    band_names: Sequence[str] | None,
    feedback: Feedback,
    image: str = "",
    chosen: Sequence[int] = (),
) -> Library:
    """Reads an endmember table.

    `known` resolves class names. `band_names` are the image's, if there is one to match. `chosen`
    are the numbers of those bands, if the user picked them from more.
    """
    name = os.path.basename(path)
    rows, separator = read_rows(path, feedback)
    rows = [
        (line, row) for line, row in rows if sum(map(bool, row)) > 1 and not row[0].startswith("#")
    ]
    header, data = _header_and_data(name, _upright(rows))
    width = max(len(header), *(len(row) for _, row in data))
    header += [""] * (width - len(header))
    data = [(line, row + [""] * (width - len(row))) for line, row in data]
    used = [
        c for c in range(width) if any(row[c] for _, row in data) and not _is(_OTHER, header[c])
    ]
    if any(header) and not header[used[0]] and _is(f"{_CODE}|{_NAME}", header[used[1]]):
        del used[0]  # the row numbers that R and pandas write

    def is_text(column: int) -> bool:
        return not any(_plain(row[column]) for _, row in data)

    labels = [c for c in used if _is(f"{_CODE}|{_NAME}", header[c]) or is_text(c)]
    code_column = next((c for c in labels if not is_text(c)), None)
    all_are_bands = bool(labels) and len(used) - len(labels) == len(band_names or ())
    if code_column is None and used[0] not in labels and not all_are_bands:
        code_column = used[0]
    name_column = next((c for c in labels if is_text(c)), None)
    bands = [c for c in used if c not in labels and c != code_column]
    bands = _in_image_order(name, bands, header, band_names, image, chosen)

    decimal = _decimal_mark(name, [(line, row[c]) for line, row in data for c in bands], separator)
    spectra = np.array(
        [[_number(name, line, row[c], decimal) for c in bands] for line, row in data]
    )
    texts = [row[name_column] if name_column is not None else "" for _, row in data]
    keys = [row[code_column] for _, row in data] if code_column is not None else texts
    codes = [code_named(re.sub(r"^(\d+),0*$", r"\1", key), known) for key in keys]
    if not known and code_column is None:
        codes = [list(dict.fromkeys(texts)).index(text) + 1 for text in texts]
    for (line, _), key, code in zip(data, keys, codes):
        if code is None:
            names = listed(dict.fromkeys(entry.name or entry.code for entry in known))
            raise InputError(
                f"In '{name}', line {line}, '{key}' is not a class code"
                + (f" or the name of a class ({names})" if names else "")
                + ". Give each row its class code, and save the table as UTF-8."
            )
    return Library(name, [Entry(code or 0, text) for code, text in zip(codes, texts)], spectra)


def _upright(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Transposes a table that has a row for each band, and a column for each class."""
    for first, (line, heads) in enumerate(rows):
        if any(_is(f"{_CODE}|{_NAME}", cell) for cell in heads):
            break
        if sum(_is(_BAND, cell) for cell in heads) == 1:
            columns = zip_longest(*(row for _, row in rows[first:]), fillvalue="")
            bands, *others = sorted(
                map(list, columns), key=lambda column: not _is(_BAND, column[0])
            )
            spectra = [column for column in others if column[0] and any(map(_plain, column[1:]))]
            return [(line, ["class", *bands[1:]]), *((line, column) for column in spectra)]
    return rows


def _is(pattern: str, text: str) -> bool:
    return bool(re.fullmatch(pattern, text, re.I))


def _plain(text: str) -> str:
    """The text without spaces between thousands, if it is a number; else ""."""
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", text.replace("−", "-"))
    return text if _NUMBER.fullmatch(text) else ""


def _header_and_data(
    name: str, rows: list[tuple[int, list[str]]]
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Titles above the header and notes below the data are dropped."""
    for position, (_, row) in enumerate(rows):
        if any(_is(f"{_CODE}|{_NAME}", cell) for cell in row):
            header, rows = list(row), [item for item in rows[position + 1 :] if item[1] != row]
            break
    else:
        first = next((n for n, (_, row) in enumerate(rows) if any(map(_plain, row[1:]))), len(rows))
        header, rows = (list(rows[first - 1][1]) if first else []), rows[first:]
    while rows and not any(map(_plain, rows[0][1])):
        rows = rows[1:]  # a row of units
    usual = Counter(sum(map(bool, row)) for _, row in rows).most_common(1)
    while (
        rows and not any(map(_plain, rows[-1][1][1:])) and sum(map(bool, rows[-1][1])) < usual[0][0]
    ):
        rows = rows[:-1]
    if len(rows) < 2:
        raise InputError(
            f"'{name}' holds {len(rows)} rows of spectra. It needs a row for each class, with the "
            "class code and then one value for each band."
        )
    return header, rows


def _in_image_order(
    name: str,
    bands: list[int],
    header: list[str],
    band_names: Sequence[str] | None,
    image: str,
    chosen: Sequence[int],
) -> list[int]:
    titles = [header[column].casefold() for column in bands]
    if band_names is not None:
        for names in (band_names, [""] * len(band_names)):
            wanted = column_names(names, chosen)
            complete = len(bands) == len(wanted) or wanted == list(band_names) or chosen
            if complete and all(titles.count(title.casefold()) == 1 for title in wanted):
                return [bands[titles.index(title.casefold())] for title in wanted]
        with suppress(InputError):
            stated = [
                title if _plain(title) and float(_plain(title).replace(",", ".")) >= 300 else ""
                for title in titles
            ]
            pairs = pair_bands(Bands(image, list(band_names)), Bands(name, titles, stated))
            if pairs.basis != "position" and len(pairs.positions) == len(band_names):
                return [bands[position] for position in pairs.positions.values()]
    if not bands or (band_names is not None and len(bands) != len(band_names)):
        raise InputError(
            f"'{name}' has {len(bands)} columns of band values"
            + (f" ({listed(filter(None, titles))})" if any(titles) else "")
            + (f", but '{image}' has {len(band_names)} bands" if band_names else "")
            + ". Give the class code and then one column for each band."
        )
    return bands


def _decimal_mark(name: str, cells: list[tuple[int, str]], separator: str) -> str:
    """Decided for the whole table, by any value that reads only one way."""
    marks, unclear = set(), None
    for line, cell in cells:
        text = _plain(cell)
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text):
            unclear = unclear or (line, cell)
        elif separators := re.findall("[.,]", text):
            grouped = separators.count(separators[-1]) > 1
            marks.add({".": ",", ",": "."}[separators[-1]] if grouped else separators[-1])
    if len(marks) == 1:
        return marks.pop()
    if unclear and (marks or "," in unclear[1] or separator == ";"):
        raise InputError(
            f"In '{name}', line {unclear[0]}, '{unclear[1]}' could be a decimal or a number of "
            "thousands. Save the table without thousands separators, or with more decimals."
        )
    return "" if marks else "."


def _number(name: str, line: int, cell: str, decimal: str) -> float:
    text = _plain(cell)
    if decimal:
        text = text.replace("," if decimal == "." else ".", "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(
            f"In '{name}', line {line}, "
            + (f"'{cell}' is not a number" if cell else "a value is missing")
            + ". Give a number for every band."
        )
    return value
