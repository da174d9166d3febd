"""Which bands of two images are the same colour."""

import pytest

from subpixel_mapper.core.bands import Bands, pair_bands
from subpixel_mapper.core.errors import InputError

COLOURS = Bands("fine", ["Blue", "Green", "Red", "NIR", "SWIR1", "SWIR_2"])
MODIS = Bands("coarse", [f"sur_refl_b0{n}" for n in range(1, 8)])
LANDSAT_IN_MODIS = [2, 3, 0, 1, 5, 6]


def numbered(prefix, numbers, image="image"):
    return Bands(image, [f"{prefix}{number}" for number in numbers])


@pytest.mark.parametrize(
    ("first", "second", "expected", "basis"),
    [
        (COLOURS, MODIS, LANDSAT_IN_MODIS, "wavelength"),
        (numbered("SR_B", "123457"), MODIS, LANDSAT_IN_MODIS, "wavelength"),
        (numbered("SR_B", "1234567"), MODIS, [None, *LANDSAT_IN_MODIS], "wavelength"),
        (
            Bands("a", [*(f"SR_B{n}" for n in "12345"), "ST_B6", "SR_B7"]),
            MODIS,
            [2, 3, 0, 1, 5, None, 6],
            "wavelength",
        ),
        (numbered("Band ", "12", "LE07"), Bands("b", ["red", "nir"]), [0, 1], "position"),
        (numbered("B", "345", "LC08_L2SP_092084"), MODIS, [3, 0, 1], "wavelength"),
        (numbered("B", ["02", "04", "05", "8A", "12"]), MODIS, [2, 0, None, 1, 6], "wavelength"),
        (
            Bands("a", ["", ""], ["0.86", "650"]),
            Bands("b", ["648 nm", "0.85 µm"]),
            [1, 0],
            "wavelength",
        ),
        (Bands("a", ["red edge", "red"]), COLOURS, [None, 2], "name"),
        (Bands("a", ["NDVI"]), Bands("b", ["250m 16 days EVI", "250m 16 days NDVI"]), [1], "name"),
        (numbered("B", "432"), numbered("B", "234"), [2, 1, 0], "name"),
        (numbered("Band ", "21"), numbered("Band ", "12"), [0, 1], "position"),
        (numbered("B", "123"), numbered("B", "234"), [0, 1, 2], "position"),
        (Bands("a", ["red", "nir"]), Bands("b", ["", ""]), [0, 1], "position"),
    ],
)
def test_bands_find_their_partners(first, second, expected, basis):
    found = pair_bands(first, second)
    assert [found.positions.get(n) for n in range(len(first.names))] == expected
    assert found.basis == basis


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (COLOURS, Bands("coarse", ["ndvi"])),
        (COLOURS, Bands("coarse", [""] * 7)),
        (Bands("fine", ["red"]), Bands("coarse", ["nir"])),
        (Bands("fine", ["evi"]), Bands("coarse", ["ndvi"])),
    ],
)
def test_bands_that_cannot_be_paired_are_refused(first, second):
    with pytest.raises(InputError, match="choose the same colours"):
        pair_bands(first, second)
