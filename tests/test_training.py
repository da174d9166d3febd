"""The training command, and the plugin's NumPy network against the PyTorch model."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from subpixel_mapper.core.cells import Window
from subpixel_mapper.core.methods.automap.network import allocation
from subpixel_mapper.core.methods.automap.network.allocation import allocated
from subpixel_mapper.core.methods.automap.network.earlier import earlier_evidence
from subpixel_mapper.core.methods.automap.network.layers import (
    Observation,
    Statistics,
    shrink,
    weights,
)
from subpixel_mapper.core.methods.automap.network.unmixing import FLOOR, filled, unmixed

ROOT = Path(__file__).parents[1]


def with_torch(*arguments):
    command = [Path(sys.prefix, "training/bin/python"), "-B", *map(str, arguments)]
    threads = {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(ROOT), "CUDA_VISIBLE_DEVICES": ""}
    return subprocess.check_output(command, cwd=ROOT, env=threads, text=True)


def test_a_few_steps_on_the_cpu_move_every_weight_a_little(tmp_path):
    start = ROOT / "core/methods/automap/network/weights.npz"
    small = "--steps", 3, "--batch", 2, "--lanes", 2, "--chunks", 1
    log = with_torch("-m", "training", tmp_path / "new.npz", "--start", start, *small)
    assert "Step 3: a gain of" in log
    trained = np.load(tmp_path / "new.npz")
    assert set(trained) == set(weights())
    moved = {name: np.abs(trained[name] - own).max() for name, own in weights().items()}
    assert all(0 < own < 0.01 for name, own in moved.items() if name.endswith("weight"))


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    with_torch("tests/torch_twin.py", folder := tmp_path_factory.mktemp("twins"))
    return folder


@pytest.mark.parametrize("name", ["map", "pair", "all"])
def test_the_plugin_gives_what_the_pytorch_model_does(twins, name, monkeypatch):
    given = np.load(twins / f"{name}.npz")
    before, other, image, earlier, fine = (
        given[key][:, None] for key in ("before", "other", "image", "earlier", "fine")
    )
    hints = given["spreading"], given["tendency"], float(given["look"])
    labels = before.argmax(axis=0).astype(np.uint8)
    scene = Observation(6, labels, shrink(before, 6), image, given["clear"] > 0, *hints)
    if given["has_earlier"]:
        scene.earlier, scene.has_earlier = earlier, 1.0
    if given["has_fine"]:
        scene.fine, scene.has_fine, scene.to_fine = fine, np.ones((1, 32, 32)), np.eye(4, dtype="f")
    if given["way"]:
        scene.other_labels, scene.other = other.argmax(axis=0).astype(np.uint8), shrink(other, 6)
        scene.way = float(given["way"])
    statistics = Statistics()
    statistics.inside = np.ones((1, 32, 32), bool)
    evidence = earlier_evidence(scene, image := filled(scene, statistics), statistics)
    coarse = unmixed(scene, image, evidence, statistics)
    found = allocated(scene, coarse, evidence.pixels, Window(0, 0, 32, 32))

    assert (given["probabilities"].argmax(axis=0) != labels[0]).mean() > 0.05
    assert np.abs(coarse.fractions[:, 0] - given["fractions"]).mean() < 0.002
    gained = (coarse.fractions - scene.known).clip(min=0).sum(axis=0).mean()
    amount = (gained + FLOOR) * np.exp(coarse.spread) - FLOOR
    np.testing.assert_allclose(amount, given["amount"], rtol=0.01)
    # The allocation skips the cells that hardly change, and the classes that a cell hardly holds.
    assert np.abs(found - given["probabilities"]).mean() < 0.025
    assert (found.argmax(axis=0) == given["probabilities"].argmax(axis=0)).mean() > 0.97
    for shortcut in ("_SLIGHT_CHANGE", "_SLIGHT_SHARE"):
        monkeypatch.setattr(allocation, shortcut, -1)
    in_full = allocated(scene, coarse, evidence.pixels, Window(0, 0, 32, 32))
    assert np.abs(in_full - given["probabilities"]).mean() < 0.002
