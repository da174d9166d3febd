"""What every method is: a set of options, a look at the whole scene, and a tile function."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from ..cells import Array, Window
from ..dialog_words import parameter
from ..errors import InputError, listed
from .tally import Estimate, Tally
from .tile import Mapped, Tile

if TYPE_CHECKING:
    from .scene import Scene
    from .survey import Survey


def option(default: Any, low: float, high: float, *, odd: bool = False, tuned: bool = False) -> Any:
    """A method's option with its range. `tuned` marks the weights that tuning searches."""
    return field(default=default, metadata={"low": low, "high": high, "odd": odd, "tuned": tuned})


def weight(default: float | None) -> Any:
    """An option that tuning searches. A default of None is left to the method's `for_input`."""
    return option(default, 0.0, 1000, tuned=True)


def choice(*keys: str, rare: bool = False) -> Any:
    """An option that is one of these words, by default the first. A `rare` one may be left out."""
    return field(default=keys[0], metadata={"keys": keys, "rare": rare})


Self = TypeVar("Self", bound="Options")


@dataclass
class Options:
    """Checks its fields against their ranges."""

    title: ClassVar[str]

    @classmethod
    def with_options(cls: type[Self], options: Mapping[str, Any]) -> Self:
        """The method with these options, and the defaults for the rest."""
        known = [item.name for item in fields(cls)]
        if unknown := [name for name in options if name not in known]:
            raise InputError(
                f"The method '{cls.__name__.lower()}' has no option {listed(unknown)}. It has "
                f"{listed(known) or 'none'}."
            )
        return cls(**options)

    def __post_init__(self) -> None:
        for item in fields(self):
            if not item.metadata:
                continue
            value, rule = getattr(self, item.name), item.metadata
            name = parameter(item.name.upper())
            if "keys" in rule:
                if value not in rule["keys"]:
                    raise InputError(f"{name} is '{value}'. Choose from {listed(rule['keys'])}.")
                continue
            if value is None and item.default is None:
                continue
            if isinstance(value, str):
                raise InputError(f"{name} is '{value}', but must be a number.")
            whole = isinstance(item.default, int)
            even = rule["odd"] and value and value % 2 != 1
            if not rule["low"] <= value <= rule["high"] or even or (whole and value % 1):
                kind = "an odd number" if rule["odd"] else "a whole number" if whole else "a number"
                default = "" if item.default is None else f" Its default is {item.default}."
                raise InputError(
                    f"{name} is {value}, but {self.title} needs {kind} from "
                    f"{rule['low']:g} to {rule['high']}.{default}"
                )
            setattr(self, item.name, int(value) if whole else float(value))

    def halo(self, scale: int) -> int:
        """The cells of context that a tile needs on each side."""
        return max(2, math.ceil(16 / scale))


@dataclass
class Method(Options):
    """A subclass's fields are its options."""

    most_maps: ClassVar[int] = 1  # 0 for a single-date method
    needs_map: ClassVar[bool] = False
    reads_image: ClassVar[bool] = False  # rather than fractions unmixed from it
    reads_fine_images: ClassVar[bool] = False
    needs_fine_image: ClassVar[bool] = False
    reads_pairs: ClassVar[bool] = False  # the coarse images of the maps' dates
    needs_endmembers: ClassVar[bool] = True
    dense: ClassVar[bool] = False  # holds a value for each pixel and class

    def for_input(self, is_image: bool, maps: int) -> Method:
        """The method with a number for each weight whose default follows the input."""
        return self

    def keeps_fractions(self) -> bool:
        """Whether each cell of the result has just the fractions that were given or unmixed."""
        return False

    def fit(self, survey: Survey) -> Any:
        """Whatever must be the same in every tile. It is passed to `map_tile`."""
        return None

    def tiling(self, scene: Scene, fitted: Any) -> tuple[list[Window], int]:
        """The tiles' cells, and their halo."""
        return scene.windows(self.dense), self.halo(scene.scale)

    def describe(self, fitted: Any) -> list[str]:
        """What was estimated, in plain words, for the output's metadata."""
        return []

    def map_tile(self, tile: Tile, fitted: Any) -> Mapped:
        raise NotImplementedError


@dataclass
class Estimator(Method):
    """A method that gives probabilities, and areas with their ranges.

    It also takes samples, SPREADING and CLASS_LOOK, and screens the image for cloud itself.
    """

    def estimate(self, fitted: Any, tally: Tally) -> Estimate:
        """The areas with their ranges, from the sums over all tiles."""
        raise NotImplementedError

    def checkpoints(self, fitted: Any, tally: Tally, visited: Array) -> Array:
        """(places, 2): the places most worth checking, best first.

        These and the `visited` ones are rows and columns in the scene's cells.
        """
        raise NotImplementedError
