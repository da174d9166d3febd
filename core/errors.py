"""The two ways in which a job ends early."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .dialog_words import parameter


class InputError(ValueError):
    """A fault that the user can correct. The message names the layer, the cause and the remedy."""

    layer = ""  # the name of the input at fault, where it is that one alone


class MissingPackage(InputError):
    """A Python package is absent, too old or broken."""


@contextmanager
def blaming(layer: str) -> Iterator[None]:
    """Marks any InputError from within as the fault of this layer."""
    try:
        yield
    except InputError as error:
        error.layer = error.layer or layer
        raise


class NothingObserved(InputError):
    """The coarse raster is all cloud or no-data over the area to map."""


class Cancelled(Exception):
    """The user stopped the run."""


def listed(values: Iterable[object], most: int = 20) -> str:
    """The values for a message, cut short where there are many."""
    texts = [str(value) for value in values]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def overwrites_an_input(path: str) -> InputError:
    """The error for an output that has the path of an input."""
    return InputError(f"The output '{path}' would overwrite an input. Choose another name.")


def no_usable_cells(name: str) -> NothingObserved:
    """The error for a coarse raster that is all cloud or no-data."""
    return NothingObserved(
        f"'{name}' has no usable pixel over the area to map: all are cloud, masked or no-data. "
        "Choose another date, or check the no-data value and the mask. If the mask holds a "
        f"product's quality flags, choose their {parameter('MASK_KIND')} under Advanced."
    )


def nothing_over_the_maps(name: str) -> NothingObserved:
    """The error for a coarse raster whose usable cells all lie beside the maps."""
    return NothingObserved(
        f"No usable pixel of '{name}' lies over a class of the fine maps. Choose another date, or "
        "check the mask, the no-data values and the codes to ignore."
    )
