"""The dialog of `subpixel:automap`."""

from ...core.methods.automap.assumptions import ASSUMPTIONS
from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import START, tr


class Automap(MappingAlgorithm):
    title = tr("Map land cover (recommended)")
    toolbox_group = START
    summary = tr(
        "Makes a fine map from a coarse image or fractions and one or two fine maps of other "
        "dates, with each pixel's probability of being right. A small network reads the image. It "
        "has learned from invented scenes, and takes any sensor."
    )
    advice = tr(
        "Start here: there is nothing to tune. With one map, add the coarse image of its date, and "
        "if the change runs one way, say which classes can gain area. The fine image of that date "
        "helps too, and a map on the other side of the coarse date helps most."
    )
    paper = tr("This plugin's own method; the manual describes it.")
    keeps_origin = True
    options = {
        "reading": (
            tr("Assumption to follow"),
            tr("The report shows each assumption. Choose one if you can see that it is right."),
            {
                "weighed": tr("All, weighed"),
                "unchanged": tr("No change"),
                **{own.key: own.title for own in ASSUMPTIONS},
            },
        )
    }
