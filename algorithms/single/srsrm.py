"""The dialog of `subpixel:srsrm`."""

from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import SINGLE, tr


class Srsrm(MappingAlgorithm):
    title = tr("Spatial regularisation (SR_SRM)")
    toolbox_group = SINGLE
    summary = tr("Makes a fine map that balances the fit to the fractions against smooth patches.")
    advice = tr(
        "Without a fine map. It is about as accurate as the Hopfield network, and far faster."
    )
    paper = "Ling and others 2014. IEEE TGRS."
    options = {
        "absolute_fit": (
            tr("Fit by absolute differences (L1)"),
            tr("Holds closer to the fractions than the usual squared differences (L2)."),
        ),
    }
