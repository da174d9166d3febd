"""The dialog of `subpixel:stimfm`."""

from ..plumbing.mapping_dialog import SCALED_WINDOW, MappingAlgorithm
from ..plumbing.resources import SPATIOTEMPORAL, tr


class Stimfm(MappingAlgorithm):
    title = tr("Image and map fusion (STIMFM)")
    toolbox_group = SPATIOTEMPORAL
    summary = tr(
        "Makes a fine map straight from a coarse image and one or two fine maps, fitting the "
        "image's spectra rather than unmixed fractions."
    )
    advice = tr(
        "Usually the best published method for a coarse image when you have no fine images."
    )
    paper = (
        "Li and others 2017. Generating a series of fine spatial and temporal resolution land "
        "cover maps by fusing coarse spatial resolution remotely sensed images and fine spatial "
        "resolution land cover maps. Remote Sensing of Environment 196."
    )
    options = {
        "window": SCALED_WINDOW,
    }
