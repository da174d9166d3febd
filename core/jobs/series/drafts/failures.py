"""Decides when a series goes on without a date, and when it had better stop."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ....dialog_words import parameter
from ....errors import InputError, NothingObserved
from ....known_dates import SIDES
from ....raster.aligning.grid import Grid
from ....raster.reading.dated import Dated
from ....raster.reading.stack import Stack
from ...opening.contents import KindUnknown
from ...opening.inputs import Inputs


def is_shared(error: InputError, inputs: Inputs) -> bool:
    """Whether the fault lies in an input that other dates use too."""
    shared = {source.name for side in SIDES for source in inputs.known(side).layers}
    return isinstance(error, KindUnknown) or error.layer in shared - {inputs.coarse[0].name}


def unreadable(coarse: Sequence[Dated], grid: Grid) -> Iterator[tuple[Dated, InputError]]:
    """The damaged ones of rasters that no date is mapped from, which would go unnoticed."""
    for item in coarse:
        try:
            Stack([item.source]).sample(grid, "the map")
        except NothingObserved:
            continue
        except InputError as error:
            yield item, error


def nothing_observed(dates: Sequence[Inputs]) -> InputError:
    first = dates[0].flagged()
    masks = [first.mask] if first.mask else []
    hiding = Stack(first.coarse).hidden_by(masks)
    cause = f" In '{first.coarse[0].name}', cells are left out under {hiding}." if hiding else ""
    return InputError(
        f"No date could be mapped: on each of the {len(dates)} coarse dates, the area is cloud, "
        f"masked or no-data.{cause} Check the masks and the no-data value. If a mask holds a "
        f"product's quality flags, choose their {parameter('MASK_KIND')} under Advanced."
    )
