"""What the simulator hands to the network."""

from __future__ import annotations

from typing import NamedTuple

from torch import Tensor


class Scenes(NamedTuple):
    """A batch of one shape. A map has a plane for each class."""

    scale: int
    before: Tensor  # the known map
    other: Tensor  # the map on the other side of the image's date, or `before` again
    way: Tensor  # how far the image's date lies towards it; 0 without one
    truth: Tensor
    image: Tensor
    clear: Tensor  # where the image has no gap
    earlier: Tensor  # the coarse image of the map's date
    has_earlier: Tensor
    fine: Tensor  # the fine image of the map's date
    has_fine: Tensor
    look: Tensor  # 1 if the spectra are stable, −1 if not; half that if the dates suggest it
    tendency: Tensor  # for each class: 1 if it usually gains, −1 if it loses
    spreading: Tensor  # for each class: 1 if it may gain, −1 if not, and 0 if nothing is said
