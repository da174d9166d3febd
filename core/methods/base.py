"""What every method is: a set of options, a look at the whole scene, and a tile function."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

from ..errors import InputError
from .tally import Estimate, Tally
from .tile import Mapped, Tile

if TYPE_CHECKING:
    from .scene import Survey


def option(default: Any, low: float, high: float, *, odd: bool = False, tuned: bool = False) -> Any:
    """A method's option with its range. `tuned` marks the weights that tuning searches."""
    return field(default=default, metadata={"low": low, "high": high, "odd": odd, "tuned": tuned})


def weight(default: float) -> Any:
    return option(default, 0, 1000, tuned=True)


@dataclass
class Method:
    """A subclass's fields are its options."""

    title: ClassVar[str]
    most_maps: ClassVar[int] = 1  # 0 for a single-date method
    needs_map: ClassVar[bool] = False
    reads_image: ClassVar[bool] = False  # rather than fractions unmixed from it
    reads_fine_images: ClassVar[bool] = False
    needs_fine_image: ClassVar[bool] = False
    reads_support: ClassVar[bool] = False  # the maps' coarse images, samples and CLASS_LOOK
    gives_probabilities: ClassVar[bool] = False
    dense: ClassVar[bool] = False  # holds a value for each pixel and class

    def __post_init__(self) -> None:
        for item in fields(self):
            if not item.metadata:
                continue
            value, rule = getattr(self, item.name), item.metadata
            whole = isinstance(item.default, int)
            even = rule["odd"] and value and value % 2 != 1
            if not rule["low"] <= value <= rule["high"] or even or (whole and value % 1):
                kind = "an odd number" if rule["odd"] else "a whole number" if whole else "a number"
                raise InputError(
                    f"{item.name.upper()} is {value}, but {self.title} needs {kind} from "
                    f"{rule['low']} to {rule['high']}. Its default is {item.default}."
                )
            setattr(self, item.name, int(value) if whole else float(value))

    def halo(self, scale: int) -> int:
        """The cells of context that a tile needs on each side."""
        return max(2, math.ceil(16 / scale))

    def fit(self, survey: Survey) -> Any:
        """Whatever must be the same in every tile. It is passed to `map_tile`."""
        return None

    def describe(self, fitted: Any) -> list[str]:
        """What was estimated, in plain words, for the output's metadata."""
        return []

    def estimate(self, fitted: Any, tally: Tally) -> Estimate:
        """The areas with their ranges, for a method whose tiles give a tally."""
        raise NotImplementedError

    def map_tile(self, tile: Tile, fitted: Any) -> Mapped:
        raise NotImplementedError
