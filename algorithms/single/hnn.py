"""The dialog of `subpixel:hnn`."""

from ..plumbing.mapping_dialog import MappingAlgorithm
from ..plumbing.resources import SINGLE, tr


class Hnn(MappingAlgorithm):
    title = tr("Hopfield neural network (HNN)")
    toolbox_group = SINGLE
    summary = tr(
        "Makes a smooth fine map with one neuron for each pixel and class. Specks are smoothed "
        "away, so the fractions are kept only roughly."
    )
    advice = tr(
        "Without a fine map, when smooth outlines matter more than time. It is by far the slowest "
        "method."
    )
    paper = (
        "Tatem, Lewis, Atkinson and Nixon 2001. Super-resolution target identification from "
        "remotely sensed images using a Hopfield neural network. IEEE TGRS 39(4)."
    )
    options = {
        "fraction_weight": (
            tr("Weight of the fractions"),
            tr("How strongly each coarse pixel holds to its fractions."),
        ),
        "sum_weight": (
            tr("Weight of one class a pixel"),
            tr("How strongly a pixel's neurons are made to sum to one."),
        ),
        "gain": (tr("Gain"), tr("The steepness of a neuron's response.")),
        "iterations": (
            tr("Iterations"),
            tr("How long the network runs. Three are taken as one step."),
        ),
    }
