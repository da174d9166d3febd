"""How messages name a parameter: in the dialog's words, with the id that scripts use after them.

A test holds these to the dialogs.
"""

from __future__ import annotations

LABELS = {
    "AFTER_COARSE": "Later coarse image",
    "BEFORE_COARSE": "Earlier coarse image",
    "CLASSES": "Class of each fraction band",
    "CLASS_KINDS": "Kinds of class",
    "CLASS_LOOK": "Are the classes spectrally stable?",
    "EXISTING": "If the folder holds a series",
    "EXPECTED": "Expected user's accuracy, %",
    "GAPS": "Unobserved pixels",
    "HOLD_OUT": "Without a reference, judge against",
    "IGNORE": "Class codes to ignore",
    "INPUT_KIND": "The coarse raster holds",
    "MASK_KIND": "Kind of mask",
    "PRECISION": "Precision of the overall accuracy, ± %",
    "READING": "Assumption to follow",
    "SPREADING": "Which classes can gain area?",
    "SAMPLES": "Samples",
    "SCALE": "Scale",
    "COARSE_WEIGHT": "Weight of neighbouring coarse pixels",
    "FUZZINESS": "Fuzziness",
    "ITERATIONS": "Most iterations",
    "SPATIAL_WEIGHT": "Spatial weight",
    "TEMPORAL_WEIGHT": "Temporal weight",
    "WINDOW": "Window",
}
# The first words of a choice.
CHOICES = {
    ("CLASS_LOOK", "same"): "Yes",
    ("CLASS_LOOK", "different"): "No",
    ("EXISTING", "replace"): "Replace it",
    ("HOLD_OUT", "detect"): "The map whose coarse image is given",
    ("HOLD_OUT", "before"): "The earlier map",
    ("HOLD_OUT", "after"): "The later map",
    ("MASK_KIND", "none"): "Use only my mask",
}


def parameter(name: str) -> str:
    """How a message names this parameter: its label, and its id in brackets."""
    return f"'{LABELS[name]}' ({name})" if name in LABELS else name


def set_to(name: str, key: str) -> str:
    """How a message tells the user to make this choice for this parameter."""
    return f"'{LABELS[name]}' to '{CHOICES[name, key]}' ({name}={key})"
