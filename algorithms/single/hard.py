"""The dialog of `subpixel:hard`."""

from ..groups import SINGLE
from ..mapping import MappingAlgorithm
from ..text import tr


class Hard(MappingAlgorithm):
    title = tr("Hard classification")
    toolbox_group = SINGLE
    summary = tr("Gives every fine pixel the largest class of its coarse pixel.")
    advice = tr("As the baseline that any sub-pixel method should beat.")
