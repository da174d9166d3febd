"""The dialog of `subpixel:automap`."""

from ..plumbing.groups import START
from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.translation import tr


class Automap(MappingAlgorithm):
    title = tr("Map land cover (recommended)")
    toolbox_group = START
    summary = tr(
        "Makes a fine map from a coarse image or fractions and one or two fine maps of other "
        "dates, with each pixel's probability of being right. It estimates the class spectra, the "
        "sensor's blur and shift, the noise and the rates of change from your data."
    )
    advice = tr(
        "Start here: there is nothing to tune. With one map, add the fine and the coarse image of "
        "its date, and say whether the classes keep their look; without them, only large patches "
        "of change are found. A map on the other side of the coarse date helps most."
    )
    paper = tr("This plugin's own method; the manual describes it.")
