"""Follows the README by mouse in the real QGIS window, in a new profile that has no Numba.

SUBPIXEL_QGIS may hold the command of another QGIS. The pictures stay in the test's folder.
"""

import json
import os
import shlex
import subprocess
import sys
import tarfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from downloads import landsat_files
from stac_places import FARM
from support import DATA, quarters, read, tag, write

HERE = Path(__file__).parent
REAL_SCENE = DATA / "real" / "prodes"
FOREST = DATA / "real" / "cujubim"
# Hides the system's Numba, but not the one that Install puts into the profile.
NO_NUMBA = """
from importlib.machinery import PathFinder
find = PathFinder.find_spec
def find_spec(name, path=None, target=None):
    spec = find(name, path, target)
    hidden = spec and name in ("numba", "llvmlite") and "_mapper_packages" not in spec.origin
    return None if hidden else spec
PathFinder.find_spec = staticmethod(find_spec)
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory, stac):
    work = tmp_path_factory.mktemp("window")
    subprocess.run([sys.executable, HERE.parents[1] / "scripts" / "package.py", work], check=True)
    stac.front.reset()
    catalogue = f"[Processing]\nConfiguration\\SUBPIXEL_CATALOGUE={stac.front.catalogue}\n"
    files = {
        "profiles/default/QGIS/QGIS3.ini": (HERE / "offline.ini").read_text() + catalogue,
        "site/sitecustomize.py": NO_NUMBA,
        "bin/xdg-open": f'#!/bin/sh\necho "$1" >> "{work}/opened"\n',
    }
    for name, text in files.items():
        (work / name).parent.mkdir(parents=True)
        (work / name).write_text(text)
        (work / name).chmod(0o755)
    write(work / "granule.nc", np.ones((2, 4, 4), np.float32), driver="netCDF")
    if FOREST.is_dir():
        quarters(FOREST / "before.tif", work / "districts.gpkg")
    (work / "archives").mkdir()
    with tarfile.open(work / "archives" / "scene.tar", "w") as tar:
        for file in landsat_files(work / "scene"):
            tar.add(file, Path(file).name)
    variables = {
        **os.environ,
        "QT_QPA_PLATFORM": "xcb",
        "PATH": f"{work / 'bin'}:/usr/bin:/bin",
        "PYTHONPATH": str(work / "site"),
        "NUMBA_CACHE_DIR": str(work / "cache"),
        "TMPDIR": str(work),
        "WORK": str(work),
        "PLACE": FARM.extent,
        "HANDS": str(HERE),
        "REAL_SCENE": str(REAL_SCENE) if REAL_SCENE.is_dir() else "",
    }
    variables.pop("QGIS_CUSTOM_CONFIG_PATH", None)  # pytest-qgis sets it
    qgis = [*shlex.split(os.environ.get("SUBPIXEL_QGIS", "qgis")), "--nologo", "--noversioncheck"]
    qgis += ["--lang", "en", "--profiles-path", str(work), "--code", str(HERE / "newcomer.py")]
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24 -dpi 96"]
    desktop = ["sh", "-c", f"openbox & exec timeout 800 {shlex.join(qgis)}"]
    with open(work / "output", "w") as output:
        subprocess.run([*screen, *desktop], env=variables, stdout=output, stderr=output)
    assert (work / "seen.json").exists(), (work / "output").read_text()
    found = json.loads((work / "seen.json").read_text())
    assert "failure" not in found, f"{found['failure']}\nSee {work / 'failure.png'}"
    return found


def test_install_says_its_size_and_makes_the_plugin_ready(seen):
    assert "Numba" in seen["offer"]
    assert "MB" in seen["offer"]
    assert seen["setup"]["READY"] == "True"
    assert "subpixel_mapper_packages" in seen["setup log"]


def test_the_first_map_does_not_wait_for_the_compiler(seen):
    assert seen["background"] == ["Preparing Sub-pixel Mapper for this computer"]
    assert "Compiling" not in seen["sample log"] + seen["map log"]


def test_the_map_button_and_run_map_the_sample(seen):
    assert seen["map layers"] == {
        "INPUT": "Sample coarse image 2018",
        "BEFORE": "Sample map 2015",
        "AFTER": "Sample map 2021",
    }
    truth = read(seen["sample"]["REFERENCE"])
    mapped, copied = (read(path) for path in (seen["map"]["OUTPUT"], seen["sample"]["BEFORE"]))
    assert (mapped != truth).mean() < 0.5 * (copied != truth).mean()
    (title, layers), (below, _) = seen["tree"]
    assert (title, below) == ("Land cover 2018 (Automap)", "Sample data")
    assert layers[:2] == ["Change 2015 to 2018 (Automap)", title]


def test_the_report_and_the_manual_open(seen):
    assert seen["reports"][0].startswith("Land cover 2018 (Automap)")
    assert seen["reports"][1].startswith("Set-up of Sub-pixel Mapper")
    report, manual = (Path(unquote(urlsplit(url).path)) for url in seen["opened"])
    assert 'class="verdict"' in report.read_text(encoding="utf-8")
    assert "Sub-pixel Mapper manual" in manual.read_text(encoding="utf-8")


def test_the_panel_hides_the_results_while_it_asks(seen):
    results = {"Change 2015 to 2018 (Automap)", "Land cover 2018 (Automap)"}
    assert results <= set(seen["before labelling"]) & set(seen["after labelling"])
    assert set(seen["while labelling"]) == set(seen["before labelling"]) - results
    assert seen["looked at"][0] == "Sample truth 2018"
    assert "Sample coarse image 2018" in seen["after labelling"]


def test_answers_by_button_and_key_are_saved_at_once(seen):
    assert any("You said: Water." in text for text in seen["taken back"])
    assert seen["saved"][:12] == ["cannot tell", *seen["meant"], None]


def test_map_again_uses_the_answers_of_all_rounds(seen):
    truth = read(seen["sample"]["REFERENCE"])
    assert seen["rounds"][:2] == [f"Land cover 2018 (Automap, {n} samples)" for n in (11, 10)]
    for name, count in (("second", 10), ("third", 11)):
        path = seen[name]["Land"]
        assert len(json.loads(tag(path, "GUIDES"))) == count
        assert json.loads(tag(path, "INPUTS")).keys() >= {"before", "after"}
        assert (read(path) == truth).mean() > (read(seen["map"]["OUTPUT"]) == truth).mean() - 0.002


def test_validation_points_are_labelled_and_assessed(seen):
    assert float(seen["accuracy"]["COUNT"]) == 10
    assert float(seen["accuracy"]["ADJUSTED_OA"]) > 60


def test_the_series_button_and_run_map_the_sample(seen):
    assert (Path(seen["series"]["OUTPUT"]) / "map_2018.tif").is_file()


def test_play_shows_the_maps_of_the_series_one_by_one(seen):
    assert seen["frames"] == [[f"{year} land cover"] for year in (2015, 2018, 2021)]
    assert seen["on top"] == "2021 land cover"
    assert seen["series tree"][1][:3] == [
        "Places to check",
        "Patches of change, by date",
        "Date of first change",
    ]


def test_a_click_shows_the_history_of_a_pixel(seen):
    assert [row[0] for row in seen["history"]] == ["2015", "2018", "2021"]
    assert [row[2] for row in seen["history"]][::2] == ["fine map"] * 2
    _, name, sure, *bands = seen["history"][1]
    assert name in ("Forest", "Pasture", "Water", "Cropland", "Built-up")
    assert 50 <= int(sure.rstrip("%")) <= 100
    assert len(bands) == len(read(seen["sample"]["IMAGE"])) and all(map(float, bands))


def test_the_places_of_a_series_are_asked_with_their_date_and_mapped_again_in_place(seen):
    assert any("as of 2018?" in text for text in seen["series question"])
    draft = Path(seen["series"]["OUTPUT"]) / "working" / "draft_2018.tif"
    assert len(json.loads(tag(str(draft), "GUIDES"))) == 1
    assert dict(n for n in seen["series again"][1] if isinstance(n, list))["Maps by date"] == [
        f"{year} land cover" for year in (2021, 2018, 2015)
    ]


def test_an_image_and_the_folder_add_a_date_to_the_series(seen):
    assert dict(n for n in seen["added tree"][1] if isinstance(n, list))["Maps by date"] == [
        f"{year} land cover" for year in (2021, 2019, 2018, 2015)
    ]


def test_a_real_scene_is_mapped_from_the_toolbar(seen):
    if "real" not in seen:
        pytest.skip("the public data sets are absent")
    roles = ("BEFORE", "AFTER", "BEFORE_IMAGE", "BEFORE_COARSE")
    assert seen["real layers"] == {"INPUT": "image", **{role: role.lower() for role in roles}}
    truth, copy = (read(REAL_SCENE / f"{name}.tif") for name in ("reference", "before"))
    assert (read(seen["real"]["OUTPUT"]) != truth).mean() < 0.8 * (copy != truth).mean()


def test_the_forest_recipe_leads_from_the_layers_to_the_page(seen):
    if "forest" not in seen:
        pytest.skip("the public data sets are absent")
    assert seen["ticked"] == "Cleared"
    assert seen["looked at in the forest"][0] == "image"  # not the districts, which lay over it
    low, _, high = seen["forest loss"].pop("")
    assert low < 7120 < high  # hectares, by PRODES
    assert sorted(seen["forest loss"]) == ["North-east", "North-west", "South-east", "South-west"]
    assert seen["page"] == "%PDF"
    assert seen["page's map"][0] == "districts"
    assert seen["change layers"]["BEFORE"] == "before"
    assert "10 samples" in seen["change layers"]["AFTER"]
    assert "90% range" in seen["change log"]


def test_one_dialog_gives_the_fcm_papers_table(seen):
    if "table 1" not in seen:
        pytest.skip("needs the real scenes")
    # Table 1 of Yang and others 2018, which is of another place in the same map.
    for scale, published in ((4, 97.41), (8, 96.23), (16, 94.53)):
        assert seen["table 1"][f"fcmstsrm {scale}"] == pytest.approx(published, abs=2)
        assert max(seen["table 1"][f"{name} {scale}"] for name in ("hard", "fcmsrm")) < 90


def test_a_place_and_a_date_give_a_map_that_can_be_checked(seen):
    assert "The map is ESA WorldCover, of 2021." in seen["place log"]
    assert set(np.unique(read(seen["place"]["OUTPUT"]))) - {255} == {10, 30, 80}
    assert seen["place view"] == ["Coarse image 2023-07-14", "ESA WorldCover 2021"]
    assert seen["place rounds"][0] == "Land cover 2023-07-14 (Automap, 1 samples)"


def test_fetch_loads_its_clips_as_one_group(seen):
    title, layers = seen["fetched"]
    assert title == "Fetched inputs"
    assert {"ESA WorldCover 2021", "Coarse image 2021-07-08", "Fine image 2021-07-10"} <= {*layers}


def test_an_archive_is_inspected(seen):
    assert (float(seen["inspect"]["IMAGES"]), float(seen["inspect"]["PROBLEMS"])) == (1, 0)


def test_a_file_with_several_layers_draws_no_complaint(seen):
    assert seen["complaints"] == ""


def test_the_menu_and_the_toolbar_go_with_the_plugin(seen):
    assert seen["left"] == []
