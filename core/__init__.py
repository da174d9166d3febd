"""Sub-pixel mapping without QGIS. `map_arrays` works on NumPy arrays, `jobs` on files."""

from .errors import Cancelled, InputError
from .methods.arrays import map_arrays

__all__ = ["Cancelled", "InputError", "map_arrays"]
