"""`experiment` gives the figures that its steps give when they are run one by one."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from support import read, rows_of

from subpixel_mapper.core.spectra.simulation import published_spectra


@pytest.fixture
def stack(sample):
    return {name: sample[name] for name in ("REFERENCE", "BEFORE", "AFTER")}


def by_run(result):
    return {(r["scale"], r["method"], r["maps"]): r for r in rows_of(result["TABLE"])}


def test_each_method_runs_with_each_choice_of_maps_that_it_can_take(run, stack):
    methods = ["hard", "bicubic", "lstsrm", "scpsm"]
    result = run("experiment", **stack, SCALES="8, 5", METHODS=methods, TABLE=True, REPORT=True)
    rows, one = by_run(result), ("earlier", "later")
    wanted = [("hard", "none"), *((name, maps) for name in ("bicubic", "copy") for maps in one)]
    wanted += [(name, maps) for name in ("lstsrm", "gstsrm") for maps in (*one, "both")]
    assert set(rows) == {(scale, *own) for scale in (5, 8) for own in wanted}
    assert "SCPSM is skipped: it needs an image" in run.log
    assert Path(result["REPORT"]).read_text().count("<img") == 5

    truth, before, after = map(read, stack.values())
    fractions = run("degrade", INPUT=stack["REFERENCE"], SCALE=8)["OUTPUT"]
    mapped = read(run("lstsrm", INPUT=fractions, AFTER=stack["AFTER"], GLOBAL_MODEL=True)["OUTPUT"])
    changed, row = (truth != before) | (truth != after), rows[8, "gstsrm", "later"]
    right = 100.0 * (mapped == truth)
    expected = [right.mean(), right[~changed].mean(), right[changed].mean()]
    assert [row["OA"], row["PULC"], row["PCLC"]] == pytest.approx(expected)
    assert row["COPY_OA"] == pytest.approx(100 * (after == truth).mean())


def test_an_image_is_the_one_that_simulate_makes(run, stack, tmp_path):
    given = {"REFERENCE": stack["REFERENCE"], "BEFORE": stack["BEFORE"], "SCALES": 8}
    methods = ["fcmstsrm", "scpsm", "fusemap", "automap"]
    rows = by_run(
        run("experiment", **given, METHODS=methods, COARSE="image", ERROR=0.1, TABLE=True)
    )
    assert all(rows[8, name, "earlier"]["GAIN"] > 0 for name in methods)
    truth, table = read(stack["REFERENCE"]), tmp_path / "spectra.csv"
    codes = np.union1d(truth, read(stack["BEFORE"]))
    np.savetxt(table, np.column_stack([codes, published_spectra(len(codes))]), "%g", ",")
    common = {"ENDMEMBERS": str(table), "SCALE": 8}
    image = run("simulate", INPUT=stack["REFERENCE"], NOISE=0.1, **common)["OUTPUT"]
    mapped = read(run("fcmstsrm", INPUT=image, BEFORE=stack["BEFORE"], **common)["OUTPUT"])
    assert rows[8, "fcmstsrm", "earlier"]["OA"] == pytest.approx(100 * (mapped == truth).mean())


def test_errors_in_the_fractions_and_mixed_cells_lower_the_figures(run, stack):
    def accuracy(**more):
        given = {"REFERENCE": stack["REFERENCE"], "SCALES": 8, "METHODS": ["hard", "bicubic"]}
        return [r["OA"] for r in rows_of(run("experiment", **given, TABLE=True, **more)["TABLE"])]

    truth = read(stack["REFERENCE"])
    cells = truth.reshape(len(truth) // 8, 8, -1, 8).swapaxes(1, 2).reshape(-1, 64)
    largest = np.array([np.bincount(cell).max() for cell in cells]) / 0.64
    exact = accuracy()
    assert exact[0] == pytest.approx(largest.mean())
    assert accuracy(MIXED_ONLY=True)[0] == pytest.approx(largest[largest < 100].mean())
    assert accuracy(ERROR=0.1)[1] < exact[1] - 5


def test_it_resumes_and_notices_another_input(run, stack, tmp_path):
    given = {**stack, "SCALES": "8", "MAPS": ["earlier"], "TABLE": str(tmp_path / "table.csv")}
    first = by_run(run("experiment", **given, METHODS=["bicubic", "hard"]))
    min((tmp_path / "table_runs").iterdir()).write_text("{")
    run("experiment", **given, METHODS=["bicubic", "hard"])
    assert sum("kept from an earlier run" in line for line in run.log.lines) == 1
    second = by_run(run("experiment", **given, METHODS=["bicubic", "hard", "rbf"], REPORT=True))
    assert sum("kept from an earlier run" in line for line in run.log.lines) == 2
    assert all(second[key]["OA"] == row["OA"] for key, row in first.items())
    run("experiment", **{**given, "IGNORE": "1"}, METHODS=["bicubic"])
    assert "kept from an earlier run" not in run.log


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"SCALES": "4, large"}, "is not a scale"),
        ({"SCALES": "1"}, "Give other scales"),
        ({"ERROR": 5}, "share of a cell"),
        ({"BEFORE": None, "AFTER": None, "METHODS": ["lstsrm"]}, "None of the chosen"),
    ],
)
def test_each_fault_has_its_message(run, stack, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("experiment", **{**stack, **given})


def test_compare_sets_each_method_against_the_maps_that_it_had(run, sample, stack):
    methods = ["lstsrm", "bicubic", "hard"]
    result = run("compare", INPUT=sample["FRACTIONS"], **stack, METHODS=methods, TABLE=True)
    rows = {row["method"]: row for row in rows_of(result["TABLE"])}
    truth, *maps = map(read, stack.values())
    earlier, later = (100 * (own == truth).mean() for own in maps)
    assert [rows[name]["inputs"] for name in methods] == ["both maps", "the earlier map", "no map"]
    assert rows["lstsrm"]["COPY_OA"] == pytest.approx(max(earlier, later))
    assert rows["bicubic"]["COPY_OA"] == pytest.approx(earlier)
    assert not rows["hard"]["COPY_OA"]
