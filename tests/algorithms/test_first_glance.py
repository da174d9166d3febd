"""What an analyst sees: the Toolbox, the loaded layers and the report's verdict."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingException,
    QgsProject,
)
from qgis.gui import QgsProcessingToolboxProxyModel
from qgis.PyQt.QtCore import QSize
from support import fractions_of, legend_of, like, own_algorithms, read, rows_of, write

from subpixel_mapper.core.analysis import charts
from subpixel_mapper.core.analysis.charts import CloseUp, Overview
from subpixel_mapper.core.analysis.page import number
from subpixel_mapper.core.cells import Window
from subpixel_mapper.core.legend import Entry, Legend
from subpixel_mapper.core.methods import IDS


def page_of(result):
    return html.unescape(Path(result["REPORT"]).read_text(encoding="utf-8"))


def verdict_of(result):
    return re.search(r'<p class="verdict">(.*?)</p>', page_of(result))[1]


def test_start_here_is_the_first_group(plugin):
    proxy = QgsProcessingToolboxProxyModel()
    providers = (proxy.index(row, 0) for row in range(proxy.rowCount()))
    ours = next(index for index in providers if index.data() == "Sub-pixel Mapper")
    assert proxy.index(0, 0, ours).data() == "1. Start here"
    assert own_algorithms(plugin)["automap"].groupId() == "start"


def test_one_group_shows_the_change_over_the_map(plugin, sample, qgis_new_project):
    import processing

    outputs = dict.fromkeys(("OUTPUT", "CHANGE", "CONFIDENCE"), "TEMPORARY_OUTPUT")
    given = {"INPUT": sample["FRACTIONS"], "BEFORE": sample["BEFORE"], **outputs}
    for _ in range(2):
        result = processing.runAndLoadResults("subpixel:automap", dict(given))
    group, earlier = QgsProject.instance().layerTreeRoot().children()
    assert group.name() == earlier.name() == "Land cover 2018 (Automap)"
    assert [(node.layer().source(), node.isVisible()) for node in group.children()] == [
        (result["CHANGE"], True),
        (result["OUTPUT"], True),
        (result["CONFIDENCE"], False),
    ]

    view = QgsMapSettings()
    view.setLayers(group.checkedLayers())
    view.setOutputSize(QSize(240, 240))
    view.setExtent(view.layers()[0].extent())
    job = QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    image, (change, mapped) = job.renderedImage(), (read(result[n]) for n in ("CHANGE", "OUTPUT"))
    changes, classes = legend_of(result["CHANGE"]), legend_of(result["OUTPUT"])
    for y, x in np.ndindex(24, 24):
        y, x = 10 * y, 10 * x
        expected = changes[change[y, x]] if change[y, x] else classes[mapped[y, x]]
        assert image.pixelColor(x, y).name() == expected[1]
    own, theirs = (
        np.array([list(bytes.fromhex(colour[1:])) for code, (_, colour) in legend.items() if code])
        for legend in (changes, classes)
    )
    assert np.linalg.norm(own[:, None] - theirs, axis=2).min() > 50


def test_every_mapping_method_offers_a_report_by_default(plugin):
    for name in IDS:
        assert own_algorithms(plugin)[name].parameterDefinition("REPORT").createByDefault()


def areas_of(result, name):
    row = re.search(f">{name}</td>(.*?)</tr>", page_of(result).partition("Areas, in ")[2])[1]
    return [float(text.replace(",", "")) for text in re.findall(r">([-\d,.]+)<", row)]


@pytest.fixture
def clearing(tmp_path):
    """Of 6,400 pixels of 0.09 ha, 640 turn from class 3 into class 15."""
    before, now = np.full((2, 80, 80), 3, np.uint8)
    before[:, :16], now[:, :24] = 15, 15
    coarse = write(tmp_path / "c_2020.tif", fractions_of(now, 8, [3, 15]), 240, names=[3, 15])
    return coarse, before


@pytest.mark.parametrize("method", ["automap", "bicubic"])
def test_the_report_opens_with_a_short_verdict(run, clearing, tmp_path, method):
    coarse, labels = clearing
    result = run(method, INPUT=coarse, BEFORE=write(tmp_path / "m_2015.tif", labels), REPORT=True)
    change, *_, trust = verdict_of(result).split(". ")
    assert all(part in change for part in ("58 ha", "2015 to 2020", "mostly Class 3 → Class 15"))
    assert "10.0% of the area" in verdict_of(result)
    assert "add a fine map from the other side" in trust
    assert verdict_of(result) in run.log.lines
    page = page_of(result)
    assert page.index('verdict">') < page.index("<img") < page.rindex("<table")
    if method == "automap":
        assert re.search(r">Class 15</td><td[^>]*>115</td><td[^>]*>173 \(.*?>58 \(", page)
    else:
        assert areas_of(result, "Class 15") == [115, 173, 58]
    assert ("90% range" in page) == (method == "automap")


def test_the_verdict_with_a_later_map_or_none(run, clearing, tmp_path):
    coarse, labels = clearing
    result = run("lstsrm", INPUT=coarse, AFTER=write(tmp_path / "m_2024.tif", labels), REPORT=True)
    assert "from 2020 to 2024 (58 ha), mostly Class 15 → Class 3." in verdict_of(result)
    result = run("hard", INPUT=coarse, SCALE=8, REPORT=True)
    assert "the largest class is Class 3, with 70.0% of the area" in verdict_of(result)


def test_a_single_date_method_claims_no_change_and_owns_its_gaps(run, clearing, tmp_path):
    coarse, labels = clearing
    values = read(coarse)
    values[:, :4] = np.nan
    cloudy, before = like(tmp_path / "c.tif", coarse, values), write(tmp_path / "m.tif", labels)
    result = run("hard", INPUT=cloudy, BEFORE=before, REPORT=True)
    assert "may be error and not change. The map is empty on the 40.0%" in verdict_of(result)
    # Six tenths of the clearing of 57.6 ha are seen.
    assert areas_of(result, "Class 15") == [115, 104, 35]
    assert areas_of(result, "Class 3")[2] == -35
    assert "only the 346 ha that both have" in page_of(result)


@pytest.mark.parametrize("name", [n for n in IDS if n not in ("automap", "scpsm", "fusemap")])
def test_only_methods_that_keep_the_fractions_say_so(run, sample, name):
    result = run(name, INPUT=sample["FRACTIONS"], BEFORE=sample["BEFORE"], REPORT=True)
    mapped, truth = (np.bincount(read(p).ravel()) for p in (result["OUTPUT"], sample["REFERENCE"]))
    assert ("as sound as your fractions" in verdict_of(result)) == np.array_equal(mapped, truth)


def test_ranges_hold_the_true_area_where_pixels_differ_in_size(run, tmp_path):
    labels = np.full((80, 80), 3, np.uint8)
    labels[:16] = 15
    paths = {
        "BEFORE": write(tmp_path / "m.tif", labels),
        "INPUT": write(tmp_path / "c.tif", fractions_of(labels, 8, [3, 15]), 240, names=[3, 15]),
    }
    for role, path in paths.items():
        paths[role] = str(tmp_path / f"{role}.tif")
        gdal.Translate(paths[role], path, outputSRS="EPSG:4326", outputBounds=(0, 70, 10, 60))
    result = run("automap", **paths, REPORT=True, AREAS=True)
    # The zone from 68 to 70 degrees north, on a sphere of the ellipsoid's radius there.
    expected = 6394e3**2 * np.radians(10) * np.diff(np.sin(np.radians([68, 70])))[0] / 1e4
    known, likely = (rows_of(result["AREAS"])[1][column] for column in ("before_ha", "area_ha"))
    assert [known, likely] == pytest.approx([expected] * 2, rel=0.005)
    assert f"Class 15 {likely:,.0f} ha" in run.log


def test_small_areas_keep_their_digits(run, clearing, tmp_path):
    coarse, labels = clearing
    tiny = write(tmp_path / "tiny.tif", read(coarse), 2, names=[3, 15])
    result = run("bicubic", INPUT=tiny, BEFORE=write(tmp_path / "m.tif", labels, 0.25), REPORT=True)
    assert areas_of(result, "Class 15") == [0.008, 0.012, 0.004]
    assert number(-0.2, 0) == "0"


def test_a_key_names_the_commonest_classes_in_letters_that_can_be_drawn():
    names = {1: "Лес", 29: "森林"}
    legend = Legend.of(range(1, 30), [Entry(code, name, "") for code, name in names.items()])
    keys = charts.keys_of(legend, [np.append(np.arange(29), [28] * 9).astype(np.uint8)])
    assert (len(keys), keys[0].name, keys[-1].name) == (20, "Лес", "Class 29")


@pytest.mark.parametrize(("cells", "warned"), [(1, False), (20, True)])
def test_only_gaps_that_matter_are_warned_of(run, sample, tmp_path, cells, warned):
    image = read(sample["IMAGE"])
    image[:, :cells, :cells] = np.nan
    cloudy = like(tmp_path / "cloudy.tif", sample["IMAGE"], image)
    result = run("stimfm", INPUT=cloudy, BEFORE=sample["BEFORE"], REPORT=True)
    assert "lies under gaps" in run.log
    assert any("under gaps" in text for text in run.log.warnings) == warned
    assert ("44.4% of the area was hidden" in verdict_of(result)) == warned


def test_pictures_are_the_same_whatever_the_strips():
    values, whole = np.arange(1000 * 700).reshape(1000, 700), Window(0, 0, 1000, 700)
    changed = np.zeros(whole.shape, bool)
    changed[640:650, 300:310] = True
    overview, close_up = Overview(whole), CloseUp()
    for strip in whole.strips(700 * 310):
        overview.add("a", strip, values[strip.slices])
        close_up.add(strip, changed[strip.slices], {"a": values[strip.slices]})
    assert np.array_equal(overview.layers["a"], values[::3, ::3])
    assert changed[close_up.window.slices].sum() == 100
    assert np.array_equal(close_up.layers["a"], values[close_up.window.slices])


@pytest.mark.parametrize("way", ["by date", "as a pair", "chosen"])
def test_compare_holds_out_the_map_whose_coarse_image_is_given(run, sample, tmp_path, way):
    common = {"BEFORE": sample["BEFORE"], "METHODS": ["bicubic", "stimfm"], "TABLE": True}
    expected = run("compare", INPUT=sample["IMAGE"], REFERENCE=sample["REFERENCE"], **common)
    undated = like(tmp_path / "undated.tif", sample["IMAGE"], read(sample["IMAGE"]))
    other = like(tmp_path / "other.tif", sample["IMAGE"], read(sample["IMAGE"])[:, ::-1].copy())
    given = {
        "by date": {"INPUT": sample["IMAGE"]},
        "as a pair": {"INPUT": other, "AFTER_COARSE": sample["IMAGE"]},
        "chosen": {"INPUT": undated, "HOLD_OUT": "after"},
    }[way]
    result = run("compare", AFTER=sample["REFERENCE"], REPORT=True, **given, **common)
    found, wanted = (
        [(r["method"], r["OA"]) for r in rows_of(x["TABLE"])] for x in (result, expected)
    )
    assert found == wanted
    assert [name for name, _ in found].count("copy") == 1
    assert "'reference' is held out" in page_of(result)
    assert "fewer errors than a plain copy" in verdict_of(result)
    assert "may mislead" not in run.log


def test_compare_warns_if_the_image_is_not_of_the_held_maps_date(run, sample):
    maps = {role: sample[role] for role in ("BEFORE", "AFTER")}
    run("compare", INPUT=sample["IMAGE"], **maps, METHODS=["bicubic"], HOLD_OUT="before")
    assert any("held out is of 2015, but" in text for text in run.log.warnings)


def test_compare_holds_out_beside_fractions(run, sample):
    given = {"INPUT": sample["FRACTIONS"], "INPUT_KIND": "fractions", "METHODS": ["bicubic"]}
    maps = {"BEFORE": sample["BEFORE"], "AFTER": sample["REFERENCE"]}
    paired = {"DATE": "2017", "AFTER_COARSE": sample["IMAGE"]}
    run("compare", **given, **maps, **paired)
    assert "is read as an image" in run.log


def test_compare_tells_two_maps_of_one_name_apart(run, sample, tmp_path):
    maps = {}
    for role in ("BEFORE", "AFTER"):
        (tmp_path / role).mkdir()
        maps[role] = like(tmp_path / role / "lc.tif", sample[role], read(sample[role]))
    given = {"INPUT": sample["FRACTIONS"], "REFERENCE": sample["REFERENCE"], "TABLE": True}
    rows = rows_of(run("compare", **given, **maps, METHODS=["bicubic"])["TABLE"])
    assert [row["name"] for row in rows[1:]] == ["Copy of lc (earlier)", "Copy of lc (later)"]


def test_compare_refuses_to_hold_out_what_it_cannot(run, sample):
    given = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"], "METHODS": ["bicubic"]}
    with pytest.raises(QgsProcessingException, match="need another to start from"):
        run("compare", **given, HOLD_OUT="before")
    with pytest.raises(QgsProcessingException, match="of the date of the other map"):
        run("compare", **given, AFTER=sample["REFERENCE"], HOLD_OUT="before")
