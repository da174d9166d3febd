"""The dialog of `subpixel:hard`."""

from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import SINGLE, tr


class Hard(MappingAlgorithm):
    title = tr("Hard classification")
    toolbox_group = SINGLE
    summary = tr("Gives every fine pixel the largest class of its coarse pixel.")
    advice = tr("As the baseline that any sub-pixel method should beat.")
