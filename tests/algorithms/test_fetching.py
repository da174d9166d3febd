"""From a place and a date to the clips and the map, against a real STAC server."""

import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsPalettedRasterRenderer,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from stac_places import ABSENT, BEFORE, BORDER, FARM, OVERCAST, RANCH, TRUTH, WEEKS, image, in_2019
from stac_records import Ground, moved
from stac_servers import SECRET
from support import Log, contents, legend_of, read, rows_of, tag, write_features

from subpixel_mapper.algorithms.labelling.viewer import Pictures
from subpixel_mapper.algorithms.labelling.walk import Walk
from subpixel_mapper.core.legend import Legend


@pytest.fixture
def place(run, front, tmp_path):
    def call(name, **given):
        given = {"CATALOGUE": front.catalogue, "DOWNLOADS": tmp_path / "downloads", **given}
        return run(name, **given)

    return call


@pytest.fixture
def border(tmp_path):
    return {"BEFORE": BORDER.write(tmp_path / "map_2020-07-14.tif", BEFORE), "DATE": "2023-07-15"}


def on(ground, path, how="near"):
    (west, south), (east, north) = (f(ground.corners(ground.crs), 0) for f in (np.min, np.max))
    size = {"width": ground.shape[1], "height": ground.shape[0], "dstSRS": ground.crs}
    box = (west, south, east, north)
    return gdal.Warp(
        "", path, format="MEM", outputBounds=box, resampleAlg=how, **size
    ).ReadAsArray()


def test_an_own_map_across_two_tiles(run, place, border):
    result = place("mapplace", **border, REPORT=True, CHANGE=True)
    assert (read(result["OUTPUT"]) != TRUTH).mean() < 0.7 * (BEFORE != TRUTH).mean()
    assert tag(result["OUTPUT"], "DATE") == "2023-07-20"
    report = Path(result["REPORT"]).read_text(encoding="utf-8")
    for words in (
        "of 2023-07-20 (Terra), from 2 tiles",
        "filled from 2023-07-28 (Aqua)",
        "Nearer in time, 2023-07-12 (Terra) shows",
        "of 2020-07-15 (Landsat-8)",
        "of one season",
        "U.S. Geological Survey",
    ):
        assert words in run.log
        assert words in report
    assert "The download is about" in run.log
    assert "The download is about" not in report


def test_a_clip_holds_the_latest_version_and_says_what_it_is(run, place, border):
    result = place("fetch", **border, REPORT=True)
    assert (result["CLASS_LOOK"], result["MAP_DATE"]) == ("same", "2020-07-14")
    red, _, _, nir, *_, state, days = on(BORDER, result["COARSE"])
    clear = state == 8
    assert clear.mean() > 0.98
    assert np.corrcoef(red[clear], image(TRUTH)[2][clear])[0, 1] > 0.8
    assert nir[clear].mean() == pytest.approx(1e4 * image(TRUTH)[3].mean(), rel=0.02)
    assert set(np.unique(days[clear])) == {201, 209}
    fine = on(BORDER, result["MAP_IMAGE"])[:6, 1:-1, 1:-1].mean(axis=(1, 2)) / 1e4
    assert fine == pytest.approx(image(BEFORE)[[2, 1, 0, 3, 4, 5]].mean(axis=(1, 2)), abs=0.002)
    rows = rows_of(run("inspect", INPUTS=[result["COARSE"]], TABLE=True)["TABLE"])
    assert [row["wavelength_nm"] for row in rows[:7]] == [645, 555, 469, 858, 1240, 1640, 2130]
    assert {(row["date"], row["scale"]) for row in rows[:7]} == {("2023-07-20", 1e-4)}
    assert "MODIS or VIIRS state" in json.dumps(rows, default=str)


def test_an_extent_and_a_date_are_enough(run, place):
    result = place("mapplace", EXTENT=FARM.extent, DATE="2023-07-15")
    assert "The map is ESA WorldCover, of 2021." in run.log
    assert "Landsat, 30 m, of 2023-07-14" in run.log
    assert legend_of(result["OUTPUT"])[30][0] == "Grassland"
    assert (on(FARM, result["OUTPUT"]) == np.uint8([0, 10, 30, 80])[TRUTH]).mean() > 0.95
    fine = on(FARM, next(Path(result["DOWNLOADS"]).glob("sentinel_*.tif")).as_posix())
    assert np.abs(fine[3] / 1e4 - image(BEFORE)[3]).max() < 2e-4  # the offset is gone


def test_a_map_of_a_later_year_is_mapped_backwards(run, place, tmp_path):
    ring = ",".join(f"{x} {y}" for x, y in FARM.corners(FARM.crs)[[0, 1, 2, 0]])
    area = write_features(tmp_path / "area.gpkg", [(f"POLYGON(({ring}))", 1)])
    result = place("mapplace", AREA=area, DATE="2021-07", MAP_PRODUCT="annual")
    assert tag(result["OUTPUT"], "AFTER_DATE") == "2023"
    assert set(legend_of(result["OUTPUT"])) == {1, 2, 11}  # and not its cloud
    found, true = on(FARM, result["OUTPUT"]), np.uint8([0, 2, 11, 1])[BEFORE]
    assert 0.3 < (found != 255).mean() < 0.51
    assert (found == true)[found != 255].mean() > 0.95


def test_a_real_scene(run, place, stac, data):
    folder = data / "real" / "coleambally_wide"
    for day, name, cloud in (
        ("2001-11-25", "before_coarse", False),
        ("2002-01-09", "before_coarse", np.indices((65, 63))[1] < 40),
        ("2002-01-17", "image", False),
        ("2001-11-25", "before_image", False),
    ):
        source = gdal.Open(str(folder / f"{name}.tif"))
        ground = Ground(source.GetGeoTransform(), source.ReadAsArray().shape[1:], "EPSG:32755")
        add = stac.landsat if name == "before_image" else stac.modis
        add(ground, day, source.ReadAsArray(), cloud)
    given = {"BEFORE": folder / "before.tif", "BEFORE_DATE": "2001-11-25", "DATE": "2002-01-12"}
    result = place("mapplace", **given, CLASS_LOOK="same")
    right = (read(result["OUTPUT"]) == read(folder / "reference.tif")).mean()
    assert "Nearer in time, 2002-01-09" in run.log
    assert right >= 0.86  # a copy has 0.79


def test_a_series_of_a_year_in_many_pages(run, place, front, tmp_path):
    front.page_size, first = 10, RANCH.write(tmp_path / "map_2019-01-01.tif", in_2019(WEEKS[0]))
    fetched = place("fetch", BEFORE=first, DATE="2019", END_DATE="2019")["COARSE_LAYERS"]
    days = [day for day in WEEKS if day not in (*ABSENT, OVERCAST)]
    assert [tag(path, "DATE") for path in fetched] == list(map(str, days))
    assert f"no image in modis-09A1-061 between {WEEKS[23]} and {WEEKS[28]}" in run.log
    assert f"is clear: {OVERCAST}" in run.log
    result = place("mapplace", BEFORE=first, DATE="2019-11", END_DATE="2019-12")
    maps = [Path(path).stem for path in result["LAYERS"]]
    assert maps[-7:] == [f"map_{day}" for day in days[-7:]]
    truth = in_2019(days[-1])
    assert (read(result["OUTPUT"]) != truth).mean() < 0.5 * (read(first) != truth).mean()
    assert "What was fetched" in Path(result["REPORT"]).read_text(encoding="utf-8")


def test_a_series_takes_a_clear_image_of_its_annual_maps_year_in_any_season(
    run, place, stac, tmp_path
):
    x, y = moved(-57.5, -18.5, "EPSG:4326", "EPSG:32721")
    ground = Ground((x, 30, 0, y, 0, -30), BEFORE.shape, "EPSG:32721")
    stac.modis(ground, "2020-02-02", image(BEFORE), cloud=True)
    stac.modis(ground, "2020-08-12", image(BEFORE))
    for day in ("2022-02-02", "2022-02-10"):
        stac.modis(ground, day, image(TRUTH))
    annual = ground.write(tmp_path / "map_2020.tif", BEFORE)
    result = place("mapplace", BEFORE=annual, DATE="2022-02", END_DATE="2022-02")
    assert "The coarse image of the map's date is MODIS" in run.log
    assert "2020-08-12" in tag(result["OUTPUT"], "INPUTS").partition("before_coarse")[2]


def test_the_places_to_check_get_fine_images_where_a_clear_one_exists(run, place, stac, tmp_path):
    x, y = moved(-57.5, -21.5, "EPSG:4326", "EPSG:32721")
    ground = Ground((x, 30, 0, y, 0, -30), BEFORE.shape, "EPSG:32721")
    stac.modis(ground, "2020-07-11", image(BEFORE))
    stac.modis(ground, "2022-07-12", image(TRUTH))
    stac.landsat(ground, "2022-07-20", image(TRUTH))
    known = ground.write(tmp_path / "map_2020-07-14.tif", BEFORE)
    result = place("mapplace", BEFORE=known, DATE="2022-07-14", CHECKPOINTS=True)
    assert "A clear fine image of its date was found for" in run.log
    walk, pictures = Walk(QgsVectorLayer(result["CHECKPOINTS"])), Pictures()
    pictures.gather(walk)
    titles = []
    for walk.position in range(12):
        pictures.show_point(walk, 30, Legend.of([1, 2, 3]))
        titles += pictures.views.columns
    assert titles.count("To judge\n2022-07-20") >= 6  # the others lie at the scene's edge


def test_a_series_from_a_fetched_map_is_loaded(place, front, tmp_path, qgis_new_project):
    import processing

    given = {"EXTENT": FARM.extent, "DATE": "2023-07", "END_DATE": "2023-07"}
    given |= {"CATALOGUE": front.catalogue, "DOWNLOADS": str(tmp_path / "downloads")}
    given["OUTPUT"] = str(tmp_path / "farm.tif")
    result = processing.runAndLoadResults("subpixel:mapplace", given, feedback=Log())
    assert Path(result["OUTPUT"]) == tmp_path / "farm_series" / "map_2023-07-14.tif"
    assert (on(FARM, result["OUTPUT"]) == np.uint8([0, 10, 30, 80])[TRUTH]).mean() > 0.95
    assert len(QgsProject.instance().layerTreeRoot().findGroup("Maps by date").findLayers()) == 2


def test_a_clip_reads_a_small_part_of_its_file(place, stac, front, tmp_path):
    x, y = moved(-58.5, -20.5, "EPSG:4326", "EPSG:32721")
    ground = Ground((x, 30, 0, y, 0, -30), (667, 667), "EPSG:32721")
    stac.modis(ground, "2018-07-12", np.full((6, 667, 667), 0.1))
    stac.modis(ground, "2017-07-12", np.full((6, 667, 667), 0.1))
    stac.landsat(ground, "2017-07-12", np.full((6, 667, 667), 0.1))
    files = [next(front.folder.rglob(name)) for name in ("*A2018193*b01.tif", "*20170712*red.TIF")]
    for file in files:  # as a real one, it has data everywhere
        whole = gdal.Translate("", str(file), format="MEM")
        size = whole.RasterYSize, whole.RasterXSize
        whole.WriteArray(np.random.default_rng(0).integers(9000, 9064, size, np.uint16))
        options = ["COMPRESS=DEFLATE", "LEVEL=1", "RESAMPLING=NEAREST"]
        gdal.Translate(str(file), whole, format="COG", creationOptions=options).FlushCache()
    own = ground.write(tmp_path / "2017-07-12.tif", np.ones(ground.shape, np.uint8))
    place("fetch", BEFORE=own, DATE="2018-07-12")
    shares = [front.sent[file] / file.stat().st_size for file in files]
    assert max(shares) < 1 / 20


def test_snow_is_a_gap_unless_it_is_mapped(place, stac, tmp_path):
    ground = Ground((500_010, 10, 0, 7_000_020, 0, -10), (320, 320), "EPSG:32721")
    stac.landsat(ground, "2022-07-10", image(TRUTH), snow=True)
    stac.landsat(ground, "2022-07-26", image(TRUTH))
    for name, day in (("Grass", "2022-07-26"), ("Snow", "2022-07-10")):
        layer = QgsRasterLayer(ground.write(tmp_path / "2021.tif", BEFORE))
        classes = [QgsPalettedRasterRenderer.Class(2, QColor("white"), name)]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
        assert place("fetch", BEFORE=layer, DATE="2022-07-10")["COARSE_DATE"] == day


def test_early_january_keeps_the_image_of_the_maps_year(place, tmp_path):
    own = RANCH.write(tmp_path / "map_2019.tif", in_2019(WEEKS[0]))
    result = place("fetch", BEFORE=own, DATE="2020-01-03")
    assert (result["COARSE_DATE"], tag(result["MAP_COARSE"], "DATE")) == (
        "2019-12-27",
        "2019-01-01",
    )


def test_a_missing_file_or_collection_costs_only_the_fine_image(run, place, front, border):
    def trouble(request):
        return ("nir08" in request.route or b"sentinel" in request.body) and request.reply(404)

    front.trouble = trouble
    result = place("fetch", **border)
    assert result["MAP_COARSE"]
    assert "MAP_IMAGE" not in result
    assert "nir08, but its file is missing" in run.log.warnings[-1]
    assert "MAP_IMAGE" not in place("fetch", **border, BEFORE_DATE="2015-07-14")


def test_a_second_run_asks_for_nothing(run, place, front, border, tmp_path):
    first = place("mapplace", **border, REPORT=True, CHECKPOINTS=True)
    kept = contents(tmp_path)
    assert not [name for name, content in kept.items() if SECRET.encode() in content]
    assert SECRET not in run.log
    front.reset()
    assert np.array_equal(read(place("mapplace", **border)["OUTPUT"]), read(first["OUTPUT"]))
    assert not front.requests
    assert kept.items() <= contents(tmp_path).items()


def test_a_cancelled_run_resumes(place, front, border, tmp_path):
    whole, log = read(place("fetch", **border, DOWNLOADS=tmp_path / "other")["COARSE"]), Log()
    front.trouble = lambda request: "b04" in request.route and log.cancel()
    with pytest.raises(QgsProcessingException, match="cancelled"):
        place("fetch", **border, log=log)
    front.reset()
    assert np.array_equal(read(place("fetch", **border)["COARSE"]), whole)
    assert not [r for _, r in front.requests if "A2023201" in r and "state" in r]


def test_qgis_proxy_is_used(place, front, border, impose, monkeypatch):
    from subpixel_mapper.algorithms.plumbing import settings

    def as_a_proxy(request):
        asked.append(request.route.startswith("http://"))
        request.route = request.route.removeprefix(front.url)

    asked, front.trouble = [], as_a_proxy
    proxy = {"http_proxy": front.url, "no_proxy": "", "NO_PROXY": ""}
    monkeypatch.setattr(settings, "proxy_variables", lambda: proxy)
    impose()
    place("fetch", **border)
    assert asked
    assert all(asked)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"DATE": "2022-04-20"}, "has no image of this area within 24 days of 2022-04-20"),
        ({"DATE": "2024-01-03"}, "is cloudy or snowy over this area"),
        ({"DATE": " "}, "Type the date"),
        ({"DATE": "2099"}, "lies in the future"),
        ({"END_DATE": "2021"}, "lies before"),
        ({"COARSE_PRODUCT": "landsat"}, "is not coarse beside a map of 30 m"),
        ({"BEFORE": None}, "Give a study area"),
        ({"BEFORE": None, "EXTENT": "-70,-40,-30,0 [EPSG:4326]"}, "the limit is 250,000"),
        ({"BEFORE": None, "EXTENT": "179.9,180.1,5,5.1 [EPSG:4326]"}, "180° of longitude"),
        ({"BEFORE": None, "EXTENT": "10,10.1,5,5.1 [EPSG:4326]"}, "has no map of this area"),
        ({"CATALOGUE": "http://me:key@127.0.0.1:1"}, "hold no login"),
        ({"CATALOGUE": ""}, "no connection to 127.0.0.1"),
    ],
)
def test_each_fault_has_its_message(place, front, border, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        place("mapplace", **{**border, **given})
    assert bool(front.requests) == ("of this area" in message or "cloudy" in message)


def test_checksetup_tries_the_catalogue_only_if_asked(run, front, setting):
    setting("SUBPIXEL_CATALOGUE", front.catalogue)
    assert run("checksetup", TRY_CATALOGUE=True)["READY"]
    assert "serves modis-09A1-061; fine" in run.log
    front.reset()
    run("checksetup")
    assert not front.requests
