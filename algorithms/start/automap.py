"""The dialog of `subpixel:automap`."""

from ..groups import START
from ..mapping import MappingAlgorithm
from ..text import tr


class Automap(MappingAlgorithm):
    title = tr("Map land cover (recommended)")
    toolbox_group = START
    summary = tr(
        "Makes a fine map from a coarse image or fractions and one or two fine maps of other "
        "dates, with each pixel's probability of being right. It estimates the class spectra, the "
        "sensor's blur and shift, the noise and the rates of change from your data."
    )
    advice = tr(
        "Start here: there is nothing to tune. Give a map on either side of the coarse date if "
        "you have both, and under Advanced the fine images from which they were made."
    )
    paper = tr("This plugin's own method; the manual describes it.")
