"""Every mapping algorithm, through QGIS Processing."""

import json
import os

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsPalettedRasterRenderer, QgsProcessingException, QgsProject, QgsRasterLayer
from qgis.PyQt.QtGui import QColor
from support import fractions_of, legend_of, read, tag, write

from subpixel_mapper.core import methods
from subpixel_mapper.core.version import VERSION

FAST = ["bilinear", "bicubic", "spsam", "kriging", "rbf"]
SINGLE_DATE = ["hard", "psa", "hnn", "srsrm", "fcmsrm"]
CODES = range(1, 6)


def inputs(sample, *names):
    return {
        name: sample[name] for name in names or ("BEFORE", "AFTER", "BEFORE_IMAGE", "AFTER_IMAGE")
    }


@pytest.mark.parametrize("coarse", ["FRACTIONS", "IMAGE"])
@pytest.mark.parametrize("method", methods.IDS)
def test_every_method_maps_fractions_and_images(run, sample, method, coarse):
    if (method, coarse) == ("fusemap", "FRACTIONS"):
        with pytest.raises(QgsProcessingException, match="needs a coarse image"):
            run(method, INPUT=sample[coarse], **inputs(sample))
        return
    result = run(method, INPUT=sample[coarse], CHANGE=True, **inputs(sample))
    mapped, before = read(result["OUTPUT"]), read(sample["BEFORE"]).astype(int)
    commonest = np.bincount(read(sample["REFERENCE"]).ravel()).max() / mapped.size
    assert (mapped == read(sample["REFERENCE"])).mean() > commonest + 0.1
    assert np.array_equal(
        read(result["CHANGE"]), np.where(mapped == before, 0, before * 100 + mapped)
    )
    unmixes = coarse == "IMAGE" and not methods.method_class(method).reads_image
    assert ("unmixed into fractions first" in run.log) == unmixes


@pytest.mark.parametrize("given", [(), ("BEFORE",), ("AFTER",)])
@pytest.mark.parametrize("method", [*FAST, "psa"])
def test_fractions_are_kept_exactly(run, sample, method, given):
    mapped = run.pixels(method, INPUT=sample["FRACTIONS"], SCALE=8, **{n: sample[n] for n in given})
    assert np.array_equal(fractions_of(mapped, 8, CODES), read(sample["FRACTIONS"]))


def test_two_maps_beat_one_and_one_beats_none(run, sample):
    def accuracy(method, *given):
        mapped = run.pixels(
            method, INPUT=sample["FRACTIONS"], SCALE=8, **{n: sample[n] for n in given}
        )
        return (mapped == read(sample["REFERENCE"])).mean()

    assert (
        accuracy("lstsrm", "BEFORE", "AFTER") > accuracy("lstsrm", "BEFORE") > accuracy("bicubic")
    )


def test_change_runs_from_the_earlier_date_when_only_the_later_map_is_given(run, sample):
    result = run("bicubic", INPUT=sample["FRACTIONS"], AFTER=sample["AFTER"], CHANGE=True)
    mapped, after = read(result["OUTPUT"]).astype(int), read(sample["AFTER"])
    assert np.array_equal(
        read(result["CHANGE"]), np.where(mapped == after, 0, mapped * 100 + after)
    )
    assert legend_of(result["CHANGE"])[102][0] == "Forest → Pasture"


@pytest.mark.parametrize(
    ("date", "nearer"), [("2016", "BEFORE"), ("2020", "AFTER"), ("2018", "BEFORE")]
)
def test_a_one_map_method_takes_the_nearer_map(run, sample, date, nearer):
    common = {
        "INPUT": sample["FRACTIONS"],
        "BEFORE_DATE": "2015-07-01",
        "AFTER_DATE": "2021-07-04",
        "DATE": date,
    }
    expected = run.pixels("bicubic", **common, **inputs(sample, nearer))
    assert np.array_equal(
        run.pixels("bicubic", **common, **inputs(sample, "BEFORE", "AFTER")), expected
    )
    assert f"uses the {'earlier' if nearer == 'BEFORE' else 'later'} one" in run.log


@pytest.mark.parametrize("method", SINGLE_DATE)
def test_a_single_date_method_learns_nothing_from_the_map(run, sample, method):
    alone = run.pixels(method, INPUT=sample["FRACTIONS"], SCALE=8)
    assert np.array_equal(
        run.pixels(method, INPUT=sample["FRACTIONS"], BEFORE=sample["BEFORE"]), alone
    )


def test_the_output_is_a_tiled_geotiff_with_its_legend_and_history(run, sample):
    path = run(
        "lstsrm", INPUT=sample["FRACTIONS"], TEMPORAL_WEIGHT=5, **inputs(sample, "BEFORE", "AFTER")
    )["OUTPUT"]
    dataset, source = gdal.Open(path), gdal.Open(sample["BEFORE"])
    assert dataset.GetGeoTransform() == source.GetGeoTransform()
    assert dataset.GetSpatialRef().IsSame(source.GetSpatialRef())
    assert dataset.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    band = dataset.GetRasterBand(1)
    assert band.GetBlockSize() == [256, 256]
    assert band.GetCategoryNames()[3] == "Water"
    assert band.GetColorTable().GetColorEntry(3) == (0x3B, 0x7F, 0xC4, 255)
    assert legend_of(path) == legend_of(sample["BEFORE"])
    assert list(legend_of(path)) == [1, 2, 3, 4, 5]
    assert (tag(path, "METHOD"), tag(path, "VERSION"), tag(path, "DATE")) == (
        "lstsrm",
        VERSION,
        "2018",
    )
    assert json.loads(tag(path, "PARAMETERS"))["temporal_weight"] == 5
    assert json.loads(tag(path, "INPUTS"))["before"] == "before.tif"


def test_results_load_with_telling_names_and_real_legends(plugin, sample, qgis_new_project):
    import processing

    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "CHANGE": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults(
        "subpixel:lstsrm",
        {"INPUT": sample["FRACTIONS"], **inputs(sample, "BEFORE", "AFTER"), **outputs},
    )
    layers = {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}
    assert sorted(layers) == ["Change 2015 to 2018 (LSTSRM)", "Land cover 2018 (LSTSRM)"]
    assert len(layers["Land cover 2018 (LSTSRM)"].renderer().classes()) == 5
    change = layers["Change 2015 to 2018 (LSTSRM)"]
    assert [c.value for c in change.renderer().classes()] == np.unique(
        read(change.source())
    ).tolist()


def test_without_a_map_no_change_layer_is_loaded(plugin, sample, qgis_new_project):
    import processing

    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "CHANGE": "TEMPORARY_OUTPUT"}
    result = processing.runAndLoadResults(
        "subpixel:rbf", {"INPUT": sample["FRACTIONS"], "SCALE": 8, **outputs}
    )
    assert "CHANGE" not in result
    assert [layer.name() for layer in QgsProject.instance().mapLayers().values()] == [
        "Land cover 2018 (RBF)"
    ]


def test_the_style_in_qgis_outranks_the_file(run, sample):
    layer = QgsRasterLayer(sample["BEFORE"], "mine")
    own = [QgsPalettedRasterRenderer.Class(1, QColor("#123456"), 'Old <growth> & "new"')]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, own))
    legend = legend_of(run("bicubic", INPUT=sample["FRACTIONS"], BEFORE=layer)["OUTPUT"])
    assert legend[1] == ('Old <growth> & "new"', "#123456")
    assert legend[3] == ("Water", "#3b7fc4")


def test_classes_without_colours_get_distinct_stable_ones(run, tmp_path):
    def colours(codes):
        fine = np.repeat(np.array(codes, np.uint8), 4)[None].repeat(4, axis=0)
        coarse = write(tmp_path / "c.tif", fractions_of(fine, 4, codes), 120, names=codes)
        legend = legend_of(
            run("bicubic", INPUT=coarse, BEFORE=write(tmp_path / f"m{len(codes)}.tif", fine))[
                "OUTPUT"
            ]
        )
        return {code: colour for code, (_, colour) in legend.items()}

    many, few = colours(list(range(1, 41))), colours([7, 23])
    assert len(set(many.values())) == 40
    assert few == {7: many[7], 23: many[23]}


@pytest.mark.parametrize("method", ["lstsrm", "stimfm", "scpsm", "psa"])
def test_the_seed_decides_the_random_draws(run, sample, method):
    first, again, other = (
        run.pixels(method, INPUT=sample["IMAGE"], SEED=seed, **inputs(sample)) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("method", "extra", "words"),
    [
        ("lstsrm", {}, "needs a fine land-cover map"),
        ("bicubic", {}, "Choose a fine map, or give the scale"),
        ("scpsm", {"BEFORE": ...}, "needs a fine image"),
        ("rbf", {"SCALE": 8, "WINDOW": 4}, "needs an odd number from 3 to 9"),
        (
            "rbf",
            {"SCALE": 8, "IGNORE": "sea"},
            "'sea' under 'Class codes to ignore' .IGNORE. is not a class code",
        ),
        ("rbf", {"SCALE": 500}, r"500 is no valid value for 'Scale"),
    ],
)
def test_missing_or_wrong_parameters_are_named(run, sample, tmp_path, method, extra, words):
    extra = {name: sample[name] if value is ... else value for name, value in extra.items()}
    with pytest.raises(QgsProcessingException, match=words):
        run(method, INPUT=sample["FRACTIONS"], **extra)
    assert os.listdir(tmp_path) == []
