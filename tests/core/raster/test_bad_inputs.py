"""Bad input gets an error that names the layer, the cause and the remedy, and nothing is lost."""

import os
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer
from support import fractions_of, patches, write

from subpixel_mapper.core import InputError
from subpixel_mapper.core.jobs import Inputs, MapJob, Source

FINE = patches(0, (60, 80), 3) + 1
FRACTIONS = fractions_of(FINE, 5, [1, 2, 3])
RAMP = np.indices(FINE.shape).sum(axis=0)
IMAGE = np.einsum(
    "kyx,kb->byx", FRACTIONS, np.random.default_rng(0).integers(200, 3000, (3, 4))
).astype("f4")


def truncated(path):
    big = write(path, patches(0, (600, 800), 3) + 1, 3)
    os.truncate(big, os.path.getsize(big) // 2)
    return big


def text_file(path):
    Path(path).write_text("not a raster")
    return path


CASES = {
    "no overlap": (
        {"BEFORE": lambda p: write(p, FINE, origin=(900_000, 9e6))},
        "'odd' and 'coarse' do not overlap.*900000.*Choose layers",
    ),
    "far side of the world": (
        {"BEFORE": lambda p: write(p, FINE, crs="EPSG:32650")},
        "do not overlap",
    ),
    "second map elsewhere": (
        {"AFTER": lambda p: write(p, FINE, origin=(900_000, 9e6))},
        "'odd' and 'coarse' do not overlap",
    ),
    "mask elsewhere": (
        {"MASK": lambda p: write(p, FINE, origin=(900_000, 9e6))},
        "'odd' do not overlap",
    ),
    "swapped": ({"INPUT": "fine", "BEFORE": "coarse"}, "'fine' are 0.2 times.*swapped"),
    "equal pixels": ({"INPUT": lambda p: write(p, FRACTIONS, 30)}, "at least twice as wide"),
    "continuous floats": (
        {"BEFORE": lambda p: write(p, (RAMP / 7).astype("f4"))},
        "'odd' holds values such as 0.14.*continuous",
    ),
    "continuous bytes": (
        {"BEFORE": lambda p: write(p, RAMP.astype("u1"))},
        "'odd' holds 139 values.*continuous",
    ),
    "too many classes": (
        {"BEFORE": lambda p: write(p, np.arange(4800, dtype="i2").reshape(60, 80))},
        "more than 255 different values",
    ),
    "an image as a map": (
        {"BEFORE": lambda p: write(p, np.array([FINE] * 3))},
        "'odd' has 3 bands.*choose its band",
    ),
    "an empty map": (
        {"BEFORE": lambda p: write(p, FINE * 0, no_data=0)},
        "'odd' holds only no-data",
    ),
    "bands without classes": (
        {"INPUT": lambda p: write(p, fractions_of(np.minimum(FINE, 2), 5, [1, 2]), 150)},
        r"2 bands of 'odd'.*3 classes of the maps \(1, 2, 3\).*CLASSES",
    ),
    "bands of other classes": (
        {"INPUT": lambda p: write(p, FRACTIONS, 150, names=[11, 21, 41])},
        "11, 21, 41; none is for 1, 2, 3",
    ),
    "too few classes typed": ({"CLASSES": "1"}, "3 bands of 'coarse'.*1 classes given"),
    "an unknown class typed": ({"CLASSES": "1, 2, lava"}, "'lava' under 'Class of each"),
    "dates out of order": (
        {"BEFORE_DATE": "2010", "DATE": "2005"},
        "out of order.*2010.*2005.*Swap",
    ),
    "an ambiguous date": ({"DATE": "03/04/2005"}, "'coarse'.*2005-04-03 or 2005-03-04"),
    "no CRS beside one": (
        {"BEFORE": lambda p: write(p, FINE, crs=None)},
        "'odd' has no CRS, but 'coarse' has one",
    ),
    "truncated": ({"BEFORE": truncated}, "'odd' cannot be read.*download it again"),
    "not a raster": ({"BEFORE": text_file}, "'odd' cannot be opened as a raster"),
    "missing": ({"BEFORE": str}, "'odd' cannot be opened.*No such file"),
    "scale past the limit": (
        {"INPUT": lambda p: write(p, FRACTIONS, 6000)},
        "scale is 200, but must be from 2 to 128",
    ),
    "bands past the limit": (
        {"INPUT": lambda p: write(p, np.ones((1001, 12, 16), "u1"), 150)},
        "1001 bands; the limit is 1000",
    ),
    "size past the limit": (
        {
            "INPUT": lambda p: write(p, np.ones((2, 1, 5000), "f4") / 2),
            "BEFORE": None,
            "SCALE": 128,
        },
        "limit is 500000",
    ),
    "no such band": ({"BEFORE_BAND": 4}, "'fine' has no band 4"),
    "all cloud": ({"INPUT": lambda p: write(p, IMAGE * np.nan, 150)}, "'odd' has no usable pixel"),
    "all masked": ({"MASK": "fine"}, "'coarse' has no usable pixel"),
    "all one value": ({"INPUT": lambda p: write(p, IMAGE * 0 + 9000, 150)}, "same value.*cloud"),
    "an image without spectra": (
        {"INPUT": lambda p: write(p, IMAGE, 150), "BEFORE": None, "SCALE": 5},
        "'odd' looks like an image.*endmember table",
    ),
    "over an input": ({"OUTPUT": "fine"}, "would overwrite an input"),
    "two outputs, one name": ({"CHANGE": "earlier"}, "both named"),
    "under a file": (
        {"CHANGE": lambda p: text_file(p) + "/change.tif"},
        "change.tif' cannot be written.*folder",
    ),
    "not a GeoTIFF": ({"CHANGE": lambda p: p + ".png"}, "must end in .tif"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_is_clear_and_no_file_changes(run, tmp_path, case):
    files = {
        "coarse": write(tmp_path / "coarse.tif", FRACTIONS, 150),
        "fine": write(tmp_path / "fine.tif", FINE),
        "earlier": write(tmp_path / "earlier.tif", FINE[:9]),
    }
    changes, words = CASES[case]
    parameters = {"INPUT": files["coarse"], "BEFORE": files["fine"], "OUTPUT": files["earlier"]}
    for name, value in changes.items():
        parameters[name] = (
            value(str(tmp_path / "odd.tif")) if callable(value) else files.get(value, value)
        )

    def contents():
        return {
            path.name: path.is_file() and path.read_bytes()
            for path in tmp_path.iterdir()
            if not path.name.endswith(".aux.xml")
        }

    found = contents()
    with pytest.raises(QgsProcessingException, match=words):
        run("bicubic", **parameters)
    assert contents() == found


def test_a_web_layer_is_refused(run, tmp_path):
    tiles = QgsRasterLayer(
        f"type=xyz&url=file://{tmp_path}/{{z}}/{{x}}/{{y}}.png", "Basemap", "wms"
    )
    with pytest.raises(QgsProcessingException, match=r"'Basemap' is a web layer.*GeoTIFF"):
        run("bicubic", INPUT=write(tmp_path / "c.tif", FRACTIONS, 150), BEFORE=tiles)


def test_a_link_to_an_input_is_not_overwritten(run, tmp_path):
    fine = write(tmp_path / "fine.tif", FINE)
    (tmp_path / "link.tif").symlink_to(fine)
    with pytest.raises(QgsProcessingException, match="overwrite an input"):
        run("degrade", INPUT=tmp_path / "link.tif", SCALE=5, OUTPUT=fine)


def test_old_sidecars_do_not_outlive_their_raster(run, tmp_path):
    for stale in ("out.tif.ovr", "out.tif.aux.xml"):
        (tmp_path / stale).write_text("of an earlier file")
    run("degrade", INPUT=write(tmp_path / "fine.tif", FINE), SCALE=5, OUTPUT=tmp_path / "out.tif")
    assert sorted(path.name for path in tmp_path.glob("out*")) == ["out.qml", "out.tif"]


def test_a_script_that_misspells_the_kind_is_told(sample, tmp_path):
    inputs = Inputs([Source(sample["IMAGE"])], Source(sample["BEFORE"]), kind="images")
    with pytest.raises(InputError, match="detect, fractions, image"):
        MapJob("bicubic", inputs, str(tmp_path / "map.tif")).run()
