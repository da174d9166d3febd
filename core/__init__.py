"""Sub-pixel mapping without QGIS. `map_arrays` works on NumPy arrays, `jobs` on files."""

from .arrays import map_arrays
from .errors import Cancelled, InputError

__all__ = ["Cancelled", "InputError", "map_arrays"]
