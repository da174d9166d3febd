"""Maps that make no sense together, recoding, and the study area."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from scipy import ndimage
from support import ORIGIN, fractions_of, legend_of, patches, read, rows_of, write, write_features

from subpixel_mapper.core.products.land_cover import COMMON, LEGENDS

BEFORE, NOW, AFTER = patches(5, (160, 160), 4, 5, dates=3)
WORLDCOVER, DYNAMIC_WORLD = np.uint8([10, 40, 50, 80]), np.uint8([1, 4, 6, 0])


def corner(col, row):
    return ORIGIN[0] + 30 * col, ORIGIN[1] - 30 * row


def polygon(*places):
    return "POLYGON(({}))".format(
        ",".join("{} {}".format(*corner(*p)) for p in (*places, places[0]))
    )


@pytest.fixture
def maps(tmp_path):
    return {
        "BEFORE": write(tmp_path / "map_2000.tif", WORLDCOVER[BEFORE]),
        "AFTER": write(tmp_path / "map_2020.tif", WORLDCOVER[AFTER]),
    }


@pytest.fixture
def fractions(tmp_path):
    return write(tmp_path / "f_2010.tif", fractions_of(NOW, 8, range(4)), 240, names=WORLDCOVER)


@pytest.mark.parametrize("codes", [DYNAMIC_WORLD, [50, 10, 80, 40], [10, 40, 50, 81]])
def test_two_legends_are_reported(run, maps, fractions, tmp_path, codes):
    run("change", **maps)
    assert not run.log.warnings
    other = write(tmp_path / "other.tif", np.uint8(codes)[AFTER])
    for name, given in (
        ("change", {**maps, "AFTER": other}),
        ("accuracy", {"INPUT": maps["BEFORE"], "REFERENCE": other}),
        ("lstsrm", {**maps, "AFTER": other, "INPUT": fractions}),
    ):
        run(name, **given)
        assert any("different legends" in text for text in run.log.warnings), name


def test_rasters_that_are_no_sound_map_are_named(run, maps, tmp_path):
    blurred = ndimage.shift(np.float32(WORLDCOVER[AFTER]), (0.3, 0.4), order=1, mode="nearest")
    picture = np.uint8([(0, 100, 0), (240, 150, 255), (250, 0, 0), (0, 100, 200)])[AFTER]
    for values, cause in ((np.uint8(blurred.round()), "interpolated"), (picture.T, "picture")):
        odd = write(tmp_path / "odd.tif", values)
        if cause == "picture":
            dataset = gdal.Open(odd, gdal.GA_Update)
            for number in range(3):
                dataset.GetRasterBand(number + 1).SetColorInterpretation(gdal.GCI_RedBand + number)
            dataset = None
        with pytest.raises(QgsProcessingException, match=cause):
            run("change", BEFORE=maps["BEFORE"], AFTER=odd)
    forest = [
        write(tmp_path / f"{n}.tif", np.uint8(m == 0), no_data=0)
        for n, m in enumerate((BEFORE, AFTER))
    ]
    run("change", BEFORE=forest[0], AFTER=forest[1])
    assert "really the other class" in run.log
    with pytest.raises(QgsProcessingException, match="seems to be a map of classes"):
        run("automap", INPUT=write(tmp_path / "c.tif", WORLDCOVER[NOW[::8, ::8]], 240), **maps)


def test_recoding_keeps_names_and_colours(run, maps):
    named = run("recode", INPUT=maps["BEFORE"], PRODUCT="worldcover", COMMON_LEGEND=False)["OUTPUT"]
    assert legend_of(named)[10] == ("Tree cover", "#006400")
    result = run(
        "recode", INPUT=named, RULES=["40-50", 2, "", "Tree cover", 1, "Woods"], CROSSWALK=True
    )
    assert np.array_equal(read(result["OUTPUT"]), np.uint8([1, 2, 2, 80])[BEFORE])
    assert legend_of(result["OUTPUT"]) == {
        1: ("Woods", "#006400"),
        2: ("Cropland + Built-up", "#f096ff"),
        80: ("Permanent water bodies", "#0064c8"),
    }
    again = run("recode", INPUT=named, RULES_FILE=result["CROSSWALK"])["OUTPUT"]
    assert legend_of(again) == legend_of(result["OUTPUT"])


def test_two_products_meet_in_the_common_legend(run, maps, tmp_path):
    other = write(tmp_path / "other.tif", DYNAMIC_WORLD[BEFORE])
    for given, product in ((maps["BEFORE"], "worldcover"), (other, "dynamicworld")):
        found = run.pixels("recode", INPUT=given, PRODUCT=product)
        assert np.array_equal(found, np.uint8([1, 3, 4, 7])[BEFORE])
    with pytest.raises(QgsProcessingException, match="10, 40, 50, 80, which NLCD does not have"):
        run("recode", INPUT=maps["BEFORE"], PRODUCT="nlcd")


def test_the_shipped_legends_are_whole():
    sizes = {name: sum(to > 0 for _, to in product.rows()) for name, product in LEGENDS.items()}
    # CORINE has 44 classes and unclassified water, each with a code and a number.
    assert [sizes[n] for n in ("nlcd", "worldcover", "dynamicworld", "corine")] == [20, 11, 9, 90]
    corine = {entry.code: entry.name for entry, _ in LEGENDS["corine"].rows()}
    assert (corine[12], corine[44]) == (corine[211], corine[523])
    assert all(to <= len(COMMON) for product in LEGENDS.values() for _, to in product.rows())


def test_a_crosswalk_is_suggested_from_the_overlap(run, maps, tmp_path):
    other = write(tmp_path / "other.tif", DYNAMIC_WORLD[NOW])
    result = run("recode", INPUT=other, LIKE=maps["BEFORE"], CROSSWALK=True)
    assert np.array_equal(read(result["OUTPUT"]), WORLDCOVER[NOW])
    water = rows_of(result["CROSSWALK"])[0]
    assert (water["from"], water["to"]) == (0, 80)
    assert water["overlap"] == pytest.approx((BEFORE[NOW == 3] == 3).mean())


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("10,1\n40,nodata\n", [1, 255, 50, 80]),
        ("Crosswalk;\nName;New;Old\nAll;3;10, 40\n", [3, 3, 50, 80]),
        ("from,to\n10,1\n10,2\n", "line 3, 10 gets a second"),
        ("from,to\n10,forest\n", "no whole number"),
        ("from,to\n#REF!,1\n10,2\n", "line 2, '#REF!' is neither"),
        ("from,to\n11,1\n", "No rule applies"),
    ],
)
def test_a_table_of_classes(run, maps, tmp_path, text, outcome):
    (tmp_path / "rules.csv").write_text(text)
    given = {"INPUT": maps["BEFORE"], "RULES_FILE": tmp_path / "rules.csv"}
    if isinstance(outcome, str):
        with pytest.raises(QgsProcessingException, match=outcome):
            run("recode", **given)
    else:
        assert np.array_equal(run.pixels("recode", **given), np.uint8(outcome)[BEFORE])


def test_a_study_area_confines_every_tool(run, maps, fractions, tmp_path):
    shape = polygon((16, 8), (112.1, 8), (16, 104.1))
    area = {"AREA": write_features(tmp_path / "area.gpkg", [(shape, 1)])}
    window = np.s_[8:105, 16:113]
    inside = np.add(*np.indices((97, 97))) < 96
    series = run("series", INPUTS=[fractions], MAPS=list(maps.values()), METHOD="rbf", **area)
    for path in (
        run("automap", INPUT=fractions, **maps, **area)["OUTPUT"],
        *series["LAYERS"],
    ):
        assert np.array_equal(read(path) != 255, inside)
        assert gdal.Open(path).GetGeoTransform()[::3] == corner(16, 8)
    alone = run.pixels("bicubic", INPUT=fractions, SCALE=8, **area)
    assert (alone != 255).sum() == inside.sum()
    changed = 100 * (BEFORE != AFTER)[window][inside].mean()
    assert run("change", **maps, **area)["CHANGED_PERCENT"] == pytest.approx(changed)
    scores = run("accuracy", INPUT=maps["BEFORE"], REFERENCE=maps["AFTER"], **area)
    assert scores["OA"] == pytest.approx(100 - changed)


def test_an_extent_may_be_in_another_crs(run, maps, tmp_path):
    (west, north), (east, south) = corner(10, 20), corner(50, 80)
    assert run.pixels("change", **maps, EXTENT=f"{west},{east},{south},{north}").shape == (60, 40)
    shifted = f"{west},{east},{south - 1e7},{north - 1e7} [EPSG:32621]"
    assert run.pixels("change", **maps, EXTENT=shifted).shape == (60, 40)
    with pytest.raises(QgsProcessingException, match=r"study area .* does not overlap"):
        run("change", **maps, EXTENT="0,10,0,10")


def test_the_cost_follows_the_area_or_the_points(run, maps, tmp_path):
    """Reading all 40 billion pixels would take many minutes."""
    (west, north), (east, south) = corner(-100_000, -100_000), corner(100_000, 100_000)
    giants = {role: str(tmp_path / f"{role}.vrt") for role in maps}
    for role, path in maps.items():
        gdal.BuildVRT(
            giants[role], [path], outputBounds=(west, south, east, north), VRTNodata=0
        ).FlushCache()
    area = write_features(
        tmp_path / "a.gpkg", [(polygon((0, 0), (160, 0), (160, 160), (0, 160)), 1)]
    )
    changed = run("change", **giants, AREA=area)["CHANGED_PERCENT"]
    assert changed == pytest.approx(100 * (BEFORE != AFTER).mean())
    places = np.random.default_rng(0).integers(0, 160, (80, 2))
    points = [
        ("POINT({} {})".format(*corner(c + 0.5, r + 0.5)), int(WORLDCOVER[AFTER[r, c]]))
        for r, c in places
    ]
    result = run(
        "accuracy",
        INPUT=giants["BEFORE"],
        REFERENCE=write_features(tmp_path / "p.gpkg", points),
        REPORT=True,
    )
    assert result["OA"] == pytest.approx(100 * (BEFORE == AFTER)[tuple(places.T)].mean())
    assert "very large" in run.log
    assert Path(result["REPORT"]).is_file()
