"""Tells fractions from an image, and finds their unit and the class of each band."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...cells import Array, Window
from ...dialog_words import parameter
from ...errors import InputError, listed
from ...feedback import Feedback, Notice
from ...legend import Entry, Legend, code_named
from ...products import INDEX, matches, stated_for
from ..aligning.resampling import Reader
from .records import Record
from .stack import Stack, day_bands

UNITS = (1, 100, 255, 1000, 10000)
_CLOUD, _MOST_FLAGS = 250, 10  # as in the snow products of MODIS and VIIRS

_EXTRA_BAND = re.compile(r"\b(rmse?|residuals?|errors?|shade|shadow)\b", re.I)
_FRACTION_WORDS = r"\b(frac(tion)?s?|abundances?|unmix\w*|proportions?|shares?|per ?cent\w*)\b"
# The misfit of sums to a unit: of exact fractions, of plain ones, and the most of any.
_EXACT, _CLOSE, _LOOSE = 0.015, 0.05, 0.25
_PURE_CELLS = 0.27  # a lone band of fractions has more of them than a stretched image has
_CODE_TAGS = ("CLASS_CODE", "CLASS", "CODE")


def summed_unit(sample: Array) -> float:
    """What the bands of a pixel usually sum to."""
    totals = np.nan_to_num(sample).sum(axis=1)
    typical = float(np.median(totals[totals > 0])) if (totals > 0).any() else 1.0
    return min(UNITS, key=lambda unit: abs(np.log(typical / unit)))


def lone_unit(stack: Stack, sample: Array, feedback: Feedback) -> float:
    """The value of a pure pixel in a lone band, where no sum over bands reveals it."""
    if stack.kept[0].cover:
        return stack.kept[0].cover
    values = sample[:, :1]
    values = values[(values > 0) & ~np.isin(values, flags_in(values))]
    top = float(np.percentile(values, 99)) if values.size else 0.0
    if 0.1 < top * stack.unapplied_scale <= 1.2 and stack.unapplied_scale < 1:
        return 1 / stack.unapplied_scale
    # Fractions may exceed their unit by a fifth, and those from 0 to 1 may reach 2.
    unit = next((unit for unit in UNITS if top <= max(1.2 * unit, 2)), UNITS[-1])
    if unit != 1 and values.max() < 0.75 * unit:
        feedback.warn(
            Notice(
                "low_share",
                f"'{stack.name}' reaches only {values.max():g}, which is taken as a share of "
                f"{values.max() / unit:.0%}. If that is wrong, rescale the raster to run from 0 to "
                "1.",
            )
        )
    return unit


def flags_in(sample: Array) -> list[float]:
    """The few values far above 100 by which a lone band of per cent marks water or cloud."""
    if sample.shape[1] > 1:
        return []
    values = np.unique(sample[np.isfinite(sample)])
    cover, above = values[values <= 120], values[values > 120]
    is_cover = len(cover) >= 8 or 100 in cover or _CLOUD in above
    return (
        list(map(float, above))
        if is_cover and len(above) <= _MOST_FLAGS and all(above >= 200)
        else []
    )


def reported_flags(stack: Stack, sample: Array, feedback: Feedback) -> list[float]:
    """The values that mark water or cloud in a lone band. They are logged."""
    flags = flags_in(sample)
    if flags:
        texts = listed(f"{flag:g}" for flag in flags)
        feedback.info(f"In '{stack.name}', {texts} lies far above the rest, and counts as no data.")
    return flags


@dataclass
class FractionBands:
    """How the bands of a stack become fractions."""

    # The class of each leading band. With `binary`, the one band's class and then the remainder's.
    codes: list[int]
    unit: float
    binary: bool = False
    assumed: bool = False  # whether the codes rest on the order of the bands alone
    flags: Sequence[float] = ()

    def reader(self, stack: Stack, legend: Legend) -> Reader:
        """Fractions in the legend's order that sum to one, or NaN. Other classes are dropped."""
        label_of = {code: label for label, code in enumerate(legend.codes)}

        def read(window: Window) -> Array:
            stored = stack.read(window)
            values = stored / np.float32(self.unit)
            if self.binary:
                values[np.isin(stored, self.flags) | (values > 1.5) | (values < -0.5)] = np.nan
                values = np.concatenate([values, 1 - values], axis=2)
            values = values[..., : len(self.codes)]
            gaps = np.isnan(values).any(axis=2)
            values = np.nan_to_num(values)
            # Where 0 was declared as no-data, the remaining bands still sum to one.
            unusable = gaps & (values.sum(axis=2) < 0.9)
            unusable |= (np.abs(values - 0.5) > 1.5).any(axis=2)  # an undeclared fill value
            result = np.zeros((*window.shape, len(legend)), np.float32)
            for band, code in enumerate(self.codes):
                if code in label_of:
                    result[..., label_of[code]] += values[..., band].clip(min=0)
            total = result.sum(axis=2, keepdims=True)
            unusable |= total[..., 0] < 1e-4
            return result / np.where(unusable[..., None], np.float32(np.nan), total)

        return read


def without_overshoot(read: Reader) -> Reader:
    """Undoes the slight overshoot of resampled fractions."""

    def clipped(window: Window) -> Array:
        values = read(window)
        if not (values < 0).any():
            return values
        values = values.clip(min=0)
        return values / values.sum(axis=2, keepdims=True)

    return clipped


def averageable(stack: Stack, sample: Array, feedback: Feedback) -> Reader:
    """The values of an image or of fractions, in their own units, with NaN in every gap."""
    if holds_fractions(stack, sample, stack.entries, 0) is False:
        return stack.read_image
    flags = reported_flags(stack, sample, feedback)

    def read(window: Window) -> Array:
        values = stack.read(window)
        values[np.isin(values, flags)] = np.nan
        # Zeros that are declared as no-data must still be averaged as zeros.
        return np.where(np.isnan(values).all(axis=2, keepdims=True), values, np.nan_to_num(values))

    return read


def holds_fractions(
    stack: Stack, sample: Array, known: Sequence[Entry], classes: int
) -> bool | None:
    """Whether a stack holds fractions, by what the bands say of themselves, and then by the values.

    None if it could be either. `classes` is the number of classes in the fine maps, or 0 without
    any.
    """
    if all(band.GetMetadataItem("CLASS_CODE") for band in stack.bands):
        return True
    if all(record.cover for record in stack.kept) and (len(stack.kept) > 1 or classes <= 2):
        return True
    is_named = [code is not None for code in _stated_codes(stack, known)]
    has_words = any(matches(_FRACTION_WORDS, text) for text in (stack.name, *stack.descriptions))
    # A class may be called "Green", so one such band does not outweigh the others' names.
    is_spectral = [_is_spectral(record) and not n for record, n in zip(stack.kept, is_named)]
    if day_bands(sample).any() or (2 * sum(is_spectral) > len(is_named) and not has_words):
        return False
    if sample.shape[1] == 1:
        return classes <= 2 and (is_named[0] or _is_a_share(stack, sample, has_words))
    filled = np.flatnonzero(np.abs(sample) @ np.ones(sample.shape[1], sample.dtype) != 0)
    some = sample[filled[:: len(filled) // 10_000 | 1]]  # an odd step visits every column
    misfit = min(_misfit(some), _misfit(some[:, :-1]) if some.shape[1] > 2 else np.inf)
    if misfit >= _LOOSE:
        return False
    overshoots = (some < 0).any(axis=1).mean() > 0.05  # as unconstrained unmixing does
    return True if misfit < _CLOSE or overshoots or has_words or any(is_named) else None


def _is_spectral(record: Record) -> bool:
    """Whether it is a colour, an index, or a band of a sensor's product."""
    if record.wavelength > 0 or matches(INDEX, record.name or record.raster.name):
        return True
    return bool(record.product.wavelengths) and matches(record.product.image, record.name)


def _is_a_share(stack: Stack, sample: Array, has_words: bool) -> bool | None:
    """Of a lone band: whether it runs from none to all of a pixel."""
    values = sample[~np.isin(sample, flags_in(sample))]
    low, high = np.percentile(values, [0.5, 99.5])
    for unit in (*UNITS, 1 / stack.unapplied_scale):
        if -0.1 * unit <= low <= 0.3 * unit and 0.9 <= high / unit <= 1.1:
            is_pure = (values < 0.03 * unit) | (values > 0.97 * high)
            return True if has_words or is_pure.mean() > _PURE_CELLS else None
    return False


def _misfit(sample: Array) -> float:
    """How far the pixels are from summing to a unit; infinite if they look like spectra."""
    values = np.nan_to_num(sample) / summed_unit(sample)
    values = values[values.any(axis=1)]
    if not len(values):
        return np.inf
    misfit = float(np.percentile(np.abs(values.sum(axis=1) - 1), 75))
    # Reflectances can also sum to about one, but then no pixel is mostly one band.
    some_pure = np.percentile(values.max(axis=1), 98) > 0.75
    some_absent = np.percentile(values.min(axis=1), 25) < 0.1
    return misfit if misfit < _EXACT or (some_pure and some_absent) else np.inf


def _stated_codes(stack: Stack, known: Sequence[Entry]) -> list[int | None]:
    codes = []
    for record, description in zip(stack.kept, stack.descriptions):
        tags = {name.upper(): value for name, value in record.band.GetMetadata().items()}
        texts = [*(tags.get(name, "") for name in _CODE_TAGS), description]
        texts.append(
            re.sub(r"^(fractions?|frac)[ _-]*|[ _-]*fractions?$", "", description, flags=re.I)
        )
        candidates = (code_named(text, known) for text in texts)
        codes.append(
            next((c for c in candidates if c is not None), _code_of_product(record, known))
        )
    return codes


def _code_of_product(record: Record, known: Sequence[Entry]) -> int | None:
    """The product's own code, if the maps have it; for snow cover, their one class of snow."""
    if not record.cover:
        return None
    code = stated_for(record.product.classes, record.name)
    if code is not None:
        codes = {entry.code for entry in known}
        return code if codes <= {*record.product.classes.values()} else None
    snow = {e.code for e in known if matches(r"^(snow|snow (cover\w*|and ice|or ice))$", e.name)}
    return snow.pop() if len(snow) == 1 else None


def match_bands(
    stack: Stack,
    sample: Array,
    typed: Sequence[str],
    mapped: Legend | None,
    named: Sequence[Entry],
    feedback: Feedback,
) -> FractionBands:
    """Finds each band's class: from `typed`, from the bands, or from the maps' sorted codes."""
    known = [*named, *stack.entries]
    map_codes = mapped.codes if mapped else []
    stated = _stated_codes(stack, known)
    count = len(stated)
    if count > 1 and not stack.bands[-1].GetMetadataItem("CLASS_CODE"):
        if typed:
            extra = len(typed) == count - 1
        else:
            called_extra = _EXTRA_BAND.search(stack.descriptions[-1].replace("_", " "))
            adds_nothing = count > 2 and _misfit(sample[:, :-1]) < _misfit(sample) / 2
            extra = stated[-1] is None and bool(called_extra or adds_nothing)
        if extra:
            feedback.info(f"The last band of '{stack.name}' is residual or shade, and is left out.")
            count -= 1
    unit = lone_unit(stack, sample, feedback) if count == 1 else summed_unit(sample[:, :count])
    if unit != 1:
        feedback.info(f"The fractions of '{stack.name}' run from 0 to {unit:g}.")

    assumed = False
    codes = [code for code in stated[:count] if code is not None]
    if typed:
        codes = [_typed_code(text, known) for text in typed]
    elif len(codes) < count:
        assumed = True
        codes = map_codes if mapped else list(range(1, count + 1))
        if any(code not in (None, other) for code, other in zip(stated, codes)):
            codes = []
    if count == 1 and len(codes) in (1, 2):
        rest = [code for code in map_codes or [0, 1] if code != codes[0]][: 3 if mapped else 1]
        if len(codes) == 2 or len(rest) == 1:
            flags = reported_flags(stack, sample[:, :1], feedback)
            return FractionBands([*codes, *rest][:2], unit, True, assumed, flags)
        if not rest:
            return FractionBands(codes, unit)
        codes = []
    if len(codes) != count:
        bands = listed(text or "unnamed" for text in stack.descriptions[:count])
        raise InputError(
            f"The {count} bands of '{stack.name}' ({bands}) cannot be matched to "
            + (f"the {len(typed)} classes given ({listed(typed)})" if typed else "")
            + ("" if typed else f"the {len(map_codes)} classes of the maps ({listed(map_codes)})")
            + f". Type one class code for each band, in order, under {parameter('CLASSES')}."
        )
    if assumed:
        feedback.info(f"The bands of '{stack.name}' name no classes; taken as {listed(codes)}.")
    values = np.nan_to_num(sample[:, :count]) / unit
    values = values[values.any(axis=1)]
    astray = (np.abs(values.sum(axis=1) - 1) > 0.02) | (values.min(axis=1) < -1e-4)
    if astray.any():
        tell = (
            feedback.warn if (np.abs(values.sum(axis=1) - 1) > 0.3).mean() > 0.05 else feedback.info
        )
        tell(
            Notice(
                "improper_fractions",
                f"In {astray.mean():.1%} of the pixels of '{stack.name}' the fractions are "
                "negative or do not sum to one; they are clipped and rescaled.",
            )
        )
    return FractionBands(codes, unit, assumed=assumed)


def _typed_code(text: str, known: Sequence[Entry]) -> int:
    code = code_named(text, known)
    if code is None:
        names = listed(dict.fromkeys(entry.name for entry in known if entry.name))
        raise InputError(
            f"'{text}' under {parameter('CLASSES')} is neither a whole number nor the "
            "name of a "
            f"class{f' ({names})' if names else ''}. Type one code for each band."
        )
    return code
