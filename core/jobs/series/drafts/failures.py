"""Decides when a series goes on without a date, and when it had better stop."""

from __future__ import annotations

from collections.abc import Sequence

from ....dialog_words import parameter
from ....errors import InputError, NothingObserved
from ....feedback import Feedback
from ....raster.aligning.grid import Grid
from ....raster.reading.dated import Dated
from ....raster.reading.stack import Stack
from ....raster.source import Features, Source
from ...opening.contents import KindUnknown
from ...opening.inputs import Inputs


def is_shared(error: InputError, inputs: Inputs) -> bool:
    """Whether the fault lies in an input that other dates use too, by the layers that it names."""

    def names(*sources: Source | Features | None) -> bool:
        return any(f"'{source.name}'" in str(error) for source in sources if source)

    if isinstance(error, KindUnknown):
        return True
    maps = (inputs.before, inputs.after, inputs.before_coarse, inputs.after_coarse)
    # A map is also named where the date's raster does not fit it, and then the date is at fault.
    return names(inputs.before_image, inputs.after_image) or (
        names(*maps) and not names(*inputs.coarse)
    )


def unreadable(coarse: Sequence[Dated], grid: Grid, feedback: Feedback) -> list[Dated]:
    """For the rasters that no date is mapped from, and whose damage would go unnoticed."""
    found = []
    for item in coarse:
        try:
            Stack([item.source]).sample(grid, "the map")
        except NothingObserved:
            continue
        except InputError as error:
            feedback.warn(f"{item.date}: Skipped: {error}")
            found.append(item)
    return found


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
