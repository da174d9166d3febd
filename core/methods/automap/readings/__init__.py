"""The readings, which know nothing of each other. A new one goes last: models store positions."""

from .base import Reading
from .change_vectors import DifferentLook, SameLook
from .fine_image import FineImage
from .parcels import Parcels
from .patches import Patches
from .ratio_change import RatioChange
from .ratios import Ratios
from .unmixing import Unmixing

READINGS: tuple[type[Reading], ...] = (
    Unmixing,
    Ratios,
    Patches,
    DifferentLook,
    SameLook,
    FineImage,
    Parcels,
    RatioChange,
)
