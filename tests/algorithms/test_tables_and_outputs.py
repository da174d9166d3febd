"""References and spectra as people keep them, and outputs in other formats and places."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProcessingException, QgsProject, QgsRasterLayer
from support import ORIGIN, Log, legend_of, patches, read, rows_of, wkt, write, write_features

from subpixel_mapper.core.raster.aligning.grid import reproject

MAP, TRUTH = (labels + 1 for labels in patches(6, (64, 64), 3, 4, dates=2))
ROWS, COLS = np.divmod(np.random.default_rng(0).choice(64 * 64, 60, replace=False), 64)
X, Y = ORIGIN[0] + 30 * (COLS + 0.5), ORIGIN[1] - 30 * (ROWS + 0.5)
LON, LAT = reproject(X, Y, wkt("EPSG:32721"), wkt("EPSG:4326"))
CLASSES, RIGHT = TRUTH[ROWS, COLS].tolist(), 100 * (MAP == TRUTH)[ROWS, COLS].mean()
_GEO = '"{{""type"":""Point"",""coordinates"":[{},{}]}}"'
SPECTRA = np.array([[300, 3200, 1400], [900, 2600, 3000], [400, 200, 100]])


@pytest.fixture
def judged(tmp_path):
    path = write(tmp_path / "map.tif", MAP)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames(["", "Forest", "Pasture", "Water"])
    dataset.FlushCache()
    return path


def sheet(path, header, *columns):
    rows = [header, *zip(*columns)]
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(list(row))
        book.save(path)
    else:
        path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return path


def test_points_come_in_tables(run, judged, tmp_path):
    european = sheet(tmp_path / "e.csv", ("Longitude", "Latitude", "class"), LON, LAT, CLASSES)
    european.write_text(european.read_text().replace(",", ";").replace(".", ","))
    for path in (
        european,
        sheet(tmp_path / "g.csv", ("class", ".geo"), CLASSES, map(_GEO.format, LON, LAT)),
        sheet(tmp_path / "p.xlsx", ("lat", "lon", "class"), LAT, LON, CLASSES),
        sheet(tmp_path / "m.CSV", ("x", "y", "class"), X, Y, CLASSES),
    ):
        assert run("accuracy", INPUT=judged, REFERENCE=path)["OA"] == pytest.approx(RIGHT)
    for header, cause in (
        (("lon", "lat", "class"), "swapped"),
        (("a", "b", "class"), "coordinates"),
    ):
        with pytest.raises(QgsProcessingException, match=cause):
            run(
                "accuracy",
                INPUT=judged,
                REFERENCE=sheet(tmp_path / "s.csv", header, LAT, LON, CLASSES),
            )


def test_small_plots_all_count_and_strays_are_reported(run, judged, tmp_path):
    plots = [
        (f"POLYGON(({x + 2} {y + 2},{x + 9} {y + 2},{x + 9} {y + 9},{x + 2} {y + 2}))", code)
        for x, y, code in zip(X, Y, CLASSES)
    ]
    result = run("accuracy", INPUT=judged, REFERENCE=write_features(tmp_path / "p.gpkg", plots))
    assert (result["COUNT"], result["OA"]) == (60, pytest.approx(RIGHT))
    far = [*plots, ("POLYGON((0 0,900 0,0 900,0 0))", 1)]
    run("accuracy", INPUT=judged, REFERENCE=write_features(tmp_path / "f.gpkg", far))
    assert "1 of the 61 features" in run.log


def test_numbers_that_are_no_class_codes(run, judged, tmp_path):
    def score(labels):
        points = [(f"POINT({x} {y})", label) for x, y, label in zip(X, Y, labels)]
        return run("accuracy", INPUT=judged, REFERENCE=write_features(tmp_path / "p.gpkg", points))[
            "OA"
        ]

    assert score([("3 Forest", "1 Pasture", "2 Water")[c - 1] for c in CLASSES]) == pytest.approx(
        RIGHT
    )
    score([("Forest", "3 year fallow", "Water")[c - 1] for c in CLASSES])
    assert "3 year fallow is taken as class 3 (Water)" in run.log
    with pytest.raises(QgsProcessingException, match="seems to hold ids"):
        score(range(1, 61))


@pytest.mark.parametrize(
    ("name", "page", "text"),
    [
        (
            "Forest",
            "utf-8",
            "wavelength,Forest,B,C\n650,300,900,400\n860,3200,2600,200\n1640,1400,3000,100",
        ),
        (
            "Forest",
            "utf-8",
            "system:index,B1,B2,B3,name,.geo\n0,300,3200,1400,Forest,\n1,900,2600,3000,B,\n2,400,200,100,C,",
        ),
        (
            "Forêt",
            "cp1252",
            "code,name,a,b,c\n1,Forêt,300,3200,1400\n2,B,900,2600,3000\n3,C,400,200,100",
        ),
    ],
)
def test_endmember_tables_of_other_programs(run, tmp_path, name, page, text):
    (tmp_path / "T.CSV").write_text(text, page)
    image = write(tmp_path / "i.tif", np.float32(SPECTRA.T[:, MAP[:8, :8] - 1]), 240)
    path = run("unmix", INPUT=image, ENDMEMBERS=tmp_path / "T.CSV")["OUTPUT"]
    assert np.array_equal(read(path).argmax(axis=0) + 1, MAP[:8, :8])
    dataset = gdal.Open(path)
    assert dataset.GetRasterBand(1).GetDescription() == name


def test_a_table_in_the_code_page_of_another_country_draws_a_warning(run, tmp_path):
    text = "code,name,a,b,c\n1,Вода,300,3200,1400\n2,B,900,2600,3000\n3,C,400,200,100"
    (tmp_path / "t.csv").write_text(text, "cp1251")
    image = write(tmp_path / "i.tif", np.float32(SPECTRA.T[:, MAP[:8, :8] - 1]), 240)
    path = run("unmix", INPUT=image, ENDMEMBERS=tmp_path / "t.csv")["OUTPUT"]
    assert np.array_equal(read(path).argmax(axis=0) + 1, MAP[:8, :8])
    assert any("save it as CSV UTF-8" in text for text in run.log.warnings)


@pytest.mark.parametrize(("ending", "driver"), [(".img", "HFA"), (".gpkg", "GPKG"), ("", "GTiff")])
def test_rasters_in_other_formats(run, judged, tmp_path, ending, driver):
    path = run(
        "recode", INPUT=judged, RULES=[3, "nodata", ""], OUTPUT=tmp_path / "o" / f"m{ending}"
    )["OUTPUT"]
    dataset = gdal.Open(path)
    assert dataset.GetDriver().ShortName == driver
    assert np.array_equal(
        read(path), np.where(MAP == 3, dataset.GetRasterBand(1).GetNoDataValue(), MAP)
    )
    assert legend_of(path)[2][0] == "Pasture"
    assert run("accuracy", INPUT=path, REFERENCE=judged)["COUNT"] == (MAP != 3).sum()
    assert {file.suffix for file in (tmp_path / "o").iterdir()} <= {
        ending or ".tif",
        ".qml",
        ".xml",
    }


def test_a_table_joins_the_layers_of_a_geopackage(run, judged, tmp_path):
    store = write_features(tmp_path / "work.gpkg", [("POINT(0 0)", 1)])
    maps = {"BEFORE": judged, "AFTER": write(tmp_path / "truth.tif", TRUTH)}
    for _ in range(2):
        named = f"ogr:dbname='{store}' table=\"areas\" (geom)"
        result = run("change", **maps, TABLE=store, CLASS_TABLE=named)
    dataset = ogr.Open(store)
    assert sorted(layer.GetName() for layer in dataset) == ["areas", "shapes", "table"]
    assert len(rows_of(result["CLASS_TABLE"])) == 3
    for wrong in ({"TABLE": named.replace("areas", "shapes")}, {"OUTPUT": store}):
        with pytest.raises(QgsProcessingException, match="would be lost"):
            run("change", **maps, **wrong)
    assert rows_of(f"{store}|layername=shapes")[0]["class"] == 1


def test_an_overwritten_raster_loses_its_sidecars_and_is_shown_anew(
    run, judged, tmp_path, qgis_new_project
):
    import processing

    target = write(tmp_path / "old.tif", np.full_like(MAP, 9))
    gdal.Open(target).BuildOverviews("NEAREST", [2])
    (tmp_path / "old.tif.vat.dbf").write_bytes(b"")
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(target, "mine"))
    layer.dataProvider().bandStatistics(1)
    processing.run(
        "subpixel:recode",
        {"INPUT": judged, "RULES": [1, 1, "Woods"], "OUTPUT": target},
        feedback=Log(),
    )
    block = layer.dataProvider().block(1, layer.extent(), 64, 64)
    assert bytes(block.data()) == MAP.tobytes()
    assert (layer.name(), layer.renderer().classes()[0].label) == ("mine", "Woods")
    QgsProject.instance().removeAllMapLayers()
    band = gdal.Info(target, format="json")["bands"][0]
    assert (band.get("max", 3), band["categories"][1], band.get("overviews")) == (3, "Woods", None)
    assert not list(tmp_path.glob("*.dbf"))


def test_only_a_rasters_own_pyramids_are_retired(run, judged, tmp_path):
    gdal.SetConfigOption("USE_RRD", "YES")
    for path in (write(tmp_path / "r.tif", MAP), write(tmp_path / "s.img", MAP, driver="HFA")):
        gdal.Open(path).BuildOverviews("NEAREST", [2])
    gdal.SetConfigOption("USE_RRD", None)
    theirs = set(tmp_path.glob("s.*"))
    for name in ("s.tif", "s.tif", "r.tif"):
        path = run("recode", INPUT=judged, RULES=["1-3", 9, ""], OUTPUT=tmp_path / name)["OUTPUT"]
    assert (gdal.Open(path).ReadAsArray(buf_xsize=32, buf_ysize=32) == 9).all()
    assert theirs < set(tmp_path.glob("s.*"))


def test_the_other_sheets_of_a_workbook_are_not_lost(run, judged, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for page in (book.active, book.create_sheet()):
        page.append(["mine", 1])
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(QgsProcessingException, match="other sheets"):
        run("change", BEFORE=judged, AFTER=judged, TABLE=tmp_path / "book.xlsx")
