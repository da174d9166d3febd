"""Image fusion, fusemap and the accuracy of an image, through QGIS."""

import os
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsMultiBandColorRenderer, QgsProcessingException, QgsRasterLayer
from support import patches, read, rows_of, tag, write

from subpixel_mapper.core.jobs import FusionJob, Inputs, MapJob, Resources, Source
from subpixel_mapper.core.pipeline import scene as scene_module

FUSERS = ("starfm", "estarfm", "fsdaf")
NAMES = ("green", "red", "nir")
DAYS = {"BEFORE": "2020-05-01", "now": "2020-06-01", "AFTER": "2020-08-01"}
MAPS = dict(zip(DAYS, patches(2, (96, 120), 3, 9, dates=3)))
SPECTRA = np.array([[0.05, 0.03, 0.02], [0.08, 0.05, 0.35], [0.15, 0.2, 0.26]])
FINE = {
    date: np.float32(
        np.moveaxis((SPECTRA * (1 + step * np.array([[0.05], [0.3], [0.15]])))[MAPS[date]], -1, 0)
        + np.random.default_rng(0).normal(0, 0.003, (3, 96, 120))
    )
    for step, date in enumerate(DAYS)
}


def degraded(image):
    return image.reshape(-1, 12, 8, 15, 8).mean(axis=(2, 4))


def rmse(image, truth=FINE["now"]):
    return np.sqrt(np.nanmean((image - truth) ** 2))


@pytest.fixture
def files(tmp_path):
    """`fine` and `coarse` alter the images, and the names are those of their bands."""
    numbers = iter(range(100))

    def files(fine=np.asarray, coarse=np.asarray, names=NAMES, coarse_names=None):
        folder, found = tmp_path / f"in{next(numbers)}", {}
        folder.mkdir()
        for date, day in DAYS.items():
            cells = np.float32(coarse(degraded(FINE[date])))
            own = (names if coarse_names is None else coarse_names)[: len(cells)]
            path = write(folder / f"coarse_{day}.tif", cells, 240, names=own)
            found["INPUT" if date == "now" else f"{date}_COARSE"] = path
            if date != "now":
                image = np.float32(fine(FINE[date]))
                found[f"{date}_IMAGE"] = write(
                    folder / f"fine_{day}.tif", image, names=names[: len(image)]
                )
        return found

    return files


@pytest.fixture
def maps(tmp_path):
    return {d: write(tmp_path / f"map_{DAYS[d]}.tif", MAPS[d] + 1) for d in DAYS}


@pytest.mark.parametrize("method", FUSERS)
def test_fusion_beats_no_change_in_any_units_and_order_of_bands(run, files, method):
    plain = run.pixels(method, **files())
    assert rmse(plain) < 0.9 * rmse(FINE["BEFORE"])
    assert not run.log.warnings
    modis = files(
        coarse=lambda cells: 1e4 * cells[[1, 2, 0, 0]] * [[[1]], [[1]], [[0.7]], [[1]]],
        coarse_names=[f"sur_refl_b0{n}" for n in (1, 2, 3, 4)],
    )
    path = run(method, **modis)["OUTPUT"]
    assert "by wavelength: green = sur_refl_b04, red = sur_refl_b01" in run.log
    assert rmse(read(path), plain) < 2e-4
    dataset = gdal.Open(path)
    assert tuple(dataset.GetRasterBand(n).GetDescription() for n in (1, 2, 3)) == NAMES
    assert rmse(run.pixels(method, **files(fine=lambda image: image * 1e4)) / 1e4, plain) < 2e-4


@pytest.mark.parametrize("method", FUSERS)
@pytest.mark.parametrize(("gain", "offset"), [(3, -0.6), (40, 280)], ids=["index", "kelvin"])
def test_one_band_of_any_range_is_fused(run, files, method, gain, offset):
    def lone(image):
        return gain * image[2:] + offset

    found = run.pixels(method, **files(lone, lone, names=()))
    assert rmse(found, lone(FINE["now"])) < 0.9 * rmse(lone(FINE["BEFORE"]), lone(FINE["now"]))


def test_units_with_an_offset_are_matched_and_reported(run, files):
    def counts(image):
        return (image + 0.2) / 2.75e-5

    found = run.pixels("estarfm", **files(counts, lambda cells: cells * 1e4))
    assert "is in other units" in run.log.warnings[0]
    assert rmse(found * 2.75e-5 - 0.2) < 1.05 * rmse(run.pixels("estarfm", **files()))


@pytest.mark.parametrize("method", FUSERS)
def test_clouds_leave_holes_only_where_nothing_tells(run, files, tmp_path, method):
    given, cloud = files(), np.zeros((12, 15), np.uint8)
    clear = run.pixels(method, **given)
    cloud[2:4, 3:6] = 1
    for name, hole in (
        ("AFTER_IMAGE", np.s_[:, 60:70, 20:50]),
        ("BEFORE_COARSE", np.s_[:, 8:, 10:]),
    ):
        values = read(given[name])
        values[hole] = -9999
        write(given[name], values, 30 * 96 / values.shape[1], names=NAMES, no_data=-9999)
    found = run.pixels(method, **given, MASK=write(tmp_path / "cloud.tif", cloud, 240))
    assert np.array_equal(np.isnan(found).any(axis=0), np.kron(cloud, np.ones((8, 8))))
    assert "384 pixels (3.3%) are left empty" in run.log
    assert rmse(found) < 1.15 * rmse(clear)


def test_a_missing_or_unlike_coarse_image_is_reported(run, files):
    given = files()
    paired = run.pixels("fsdaf", **given)
    alone = run.pixels("fsdaf", INPUT=given["INPUT"], BEFORE_IMAGE=given["BEFORE_IMAGE"])
    assert "so it is degraded" in run.log.warnings[0]
    assert rmse(alone, paired) < 2e-4
    run("starfm", **files(coarse=lambda cells: cells[:, ::-1, ::-1], names=()))
    assert "paired by position" in run.log
    assert "correlates poorly" in run.log.warnings[0]


def test_what_is_missing_is_named(run, files):
    given = files()
    with pytest.raises(QgsProcessingException, match="needs a fine image of another date"):
        run("starfm", INPUT=given["INPUT"])
    with pytest.raises(QgsProcessingException, match="use FSDAF or STARFM"):
        run("estarfm", INPUT=given["INPUT"], BEFORE_IMAGE=given["BEFORE_IMAGE"])
    with pytest.raises(QgsProcessingException, match="no usable pixel"):
        run("fsdaf", **files(coarse=lambda cells: cells * np.nan))


def test_a_coarse_image_on_another_grid_is_fused(run, files):
    given = files()
    nested = rmse(run.pixels("estarfm", **given))
    for name in ("INPUT", "BEFORE_COARSE", "AFTER_COARSE"):
        warped = given[name].replace(".tif", "_warped.tif")
        gdal.Warp(warped, given[name], dstSRS="EPSG:4326", resampleAlg="bilinear", dstNodata=-1)
        given[name] = warped
    assert rmse(run.pixels("estarfm", **given)) < 1.2 * nested


@pytest.mark.parametrize("method", [*FUSERS, "mlc", "lcupdating"])
def test_tiles_leave_no_seam(files, maps, tmp_path, monkeypatch, method):
    given = {name.lower(): Source(path) for name, path in files().items()}
    inputs, path = Inputs([given.pop("input")], **given), str(tmp_path / "out.tif")
    job = FusionJob(method, inputs, path)
    if method not in FUSERS:
        inputs.before = Source(maps["BEFORE"])
        job = MapJob("fusemap", inputs, path, options={"classifier": method})
    whole = read(job.run()["OUTPUT"])
    monkeypatch.setattr(scene_module, "TILE_SIDE", 40)
    one, several = (read(job.run(None, Resources(threads))["OUTPUT"]) for threads in (1, 3))
    assert np.array_equal(one, several)
    assert one == pytest.approx(whole, abs=1e-4)


def test_the_result_is_styled_like_the_fine_image(run, files):
    given = files(coarse=lambda cells: cells[1:], coarse_names=NAMES[1:])
    layer = QgsRasterLayer(given["BEFORE_IMAGE"], "fine")
    layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), 3, 2, 2))
    result = QgsRasterLayer(run("starfm", **{**given, "BEFORE_IMAGE": layer})["OUTPUT"])
    assert "have no partner and are left out: green" in run.log
    shown = result.renderer()
    assert (shown.redBand(), shown.greenBand(), shown.blueBand()) == (2, 1, 1)


@pytest.mark.parametrize("classifier", ["mlc", "lcupdating"])
@pytest.mark.parametrize("fusion", FUSERS)
def test_fusemap_beats_a_copy(run, files, maps, fusion, classifier):
    known = {role: maps[role] for role in ("BEFORE", "AFTER")}
    found = run.pixels("fusemap", **files(), **known, FUSION=fusion, CLASSIFIER=classifier)
    assert (found != MAPS["now"] + 1).mean() < (MAPS["BEFORE"] != MAPS["now"]).mean()


def test_fusemap_joins_compare_and_tune(run, files, maps, sample):
    given = {**files(), "BEFORE": maps["BEFORE"], "REFERENCE": maps["now"]}
    rows = rows_of(run("compare", **given, METHODS=["fusemap", "hard"], TABLE=True)["TABLE"])
    right = 100 * (run.pixels("fusemap", **given) == MAPS["now"] + 1).mean()
    assert {row["method"]: row["OA"] for row in rows}["fusemap"] == pytest.approx(right)
    tuned = run("tune", **given, METHOD="fusemap", OPTIONS="FUSION=starfm, CLASSIFIER=lcupdating")
    assert tuned["OA"] >= tuned["DEFAULT_OA"] > 90
    fractions = {name: sample[name] for name in ("BEFORE", "BEFORE_IMAGE", "REFERENCE")}
    run("compare", INPUT=sample["FRACTIONS"], **fractions, METHODS=["fusemap", "hard"])
    assert "is skipped. Fusemap needs a coarse image" in run.log


def test_a_series_maps_by_fusemap_and_writes_fused_images(run, files, maps, tmp_path):
    given = files()
    series = {
        "INPUTS": [given[name] for name in ("INPUT", "BEFORE_COARSE", "AFTER_COARSE")],
        "MAPS": [maps["BEFORE"], maps["AFTER"]],
        "METHOD": "fusemap",
        "OPTIONS": "CLASSIFIER=lcupdating",
        "FUSED_IMAGES": "estarfm",
        "OUTPUT": tmp_path / "series",
    }
    with pytest.raises(QgsProcessingException, match="need fine images"):
        run("series", **{**series, "METHOD": "automap", "OPTIONS": ""})
    series["FINE_IMAGES"] = [given["BEFORE_IMAGE"], given["AFTER_IMAGE"]]
    result = run("series", **series)
    (path,) = result["FUSED_LAYERS"]
    assert Path(path).name == "fused_2020-06-01.tif"
    assert '"lcupdating"' in tag(result["LAYERS"][1], "PARAMETERS")
    assert np.array_equal(read(path), run.pixels("estarfm", **given))
    written = os.stat(path).st_mtime_ns
    run("series", **series)
    assert os.stat(path).st_mtime_ns == written


def test_an_image_is_judged_band_by_band_beside_no_change(run, files, tmp_path):
    guess, truth = FINE["AFTER"].copy(), FINE["now"]
    guess[:, :10] = np.nan
    result = run(
        "imageaccuracy",
        INPUT=write(tmp_path / "guess.tif", guess[::-1] * 1e4, names=NAMES[::-1]),
        REFERENCE=write(tmp_path / "truth.tif", truth, names=NAMES),
        BEFORE_IMAGE=files()["BEFORE_IMAGE"],
        TABLE=True,
        REPORT=True,
    )
    rows = rows_of(result["TABLE"])
    assert [row["band"] for row in rows] == [*NAMES] * 2
    for row, own, true in zip(rows, [*guess, *FINE["BEFORE"]], [*truth] * 2):
        own, true = own[10:].ravel(), true[10:].ravel()
        expected = rmse(own, true), (own - true).mean(), np.corrcoef(own, true)[0, 1]
        assert (row["rmse"], row["bias"], row["correlation"]) == pytest.approx(expected, abs=1e-5)
    assert result["NO_CHANGE_RMSE"] == pytest.approx(np.mean([r["rmse"] for r in rows[3:]]), 1e-4)
    assert "Correlation" in Path(result["REPORT"]).read_text()


@pytest.mark.parametrize(
    ("method", "theirs", "apart"),
    [("starfm", "starfm_two_pairs", 2), ("estarfm", "estarfm", 15), ("fsdaf", "fsdaf", 60)],
)
def test_the_authors_images_are_reproduced(run, data, method, theirs, apart):
    folder = data / "real" / "coleambally"
    names = ("before_image", "before_coarse", "after_image", "after_coarse")
    given = {name.upper(): folder / f"{name}.tif" for name in names}
    ours = 1e4 * run.pixels(method, INPUT=folder / "image.tif", **given)
    theirs = read(folder / "fused_by_authors" / f"{theirs}.tif")
    assert rmse(ours, np.where(theirs == -9999, np.nan, theirs)) < apart


def test_an_offset_between_the_fine_images_is_removed(run, files):
    given = files()
    plain = run.pixels("estarfm", **given)
    write(given["AFTER_IMAGE"], FINE["AFTER"] + np.float32(0.1), names=NAMES)
    assert rmse(run.pixels("estarfm", **given), plain) < 1e-3
    assert "has an offset" in run.log.warnings[0]


def test_an_index_beside_reflectance_keeps_its_sign(run, files):
    def with_index(image):
        return np.concatenate([image, 3 * image[2:] - 0.5])

    found = run.pixels("fsdaf", **files(with_index, with_index, names=(*NAMES, "ndvi")))
    assert np.median(found[3][MAPS["now"] == 0]) < -0.3


def test_a_change_of_the_whole_scene_is_not_taken_for_other_units(run, files):
    def celsius(image):
        return 10 * image[2:] - 1.5

    given = files(celsius, celsius, names=())
    plain = run.pixels("fsdaf", **given)
    write(given["INPUT"], read(given["INPUT"]) + 24, 240)
    assert np.mean(run.pixels("fsdaf", **given) - plain) == pytest.approx(24, abs=0.2)


def test_a_fine_image_that_is_all_cloud_gives_way_to_the_other(run, files):
    given = files()
    later = run.pixels("starfm", **{k: v for k, v in given.items() if "BEFORE" not in k})
    write(given["BEFORE_IMAGE"], FINE["BEFORE"] * np.nan, names=NAMES)
    assert np.array_equal(run.pixels("starfm", **given), later)


def test_a_series_never_fuses_a_date_with_itself(run, files, maps, tmp_path):
    given = files()
    soon = write(tmp_path / "coarse_2020-05-09.tif", read(given["INPUT"]), 240, names=NAMES)
    images = [given["BEFORE_IMAGE"], given["AFTER_IMAGE"]]
    series = {"INPUTS": [soon], "MAPS": [maps["BEFORE"]], "FINE_IMAGES": images, "METHOD": "rbf"}
    (path,) = run("series", **series, FUSED_IMAGES="estarfm")["FUSED_LAYERS"]
    assert tag(path, "METHOD") == "estarfm"
    assert rmse(read(path), run.pixels("estarfm", **given)) < 1e-3
