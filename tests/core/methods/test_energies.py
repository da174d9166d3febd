"""Each method's terms, run through the engine, against its paper's energy written out literally."""

import itertools

import literal
import numpy as np
import pytest
from support import fractions_of, patches, small_tile

from subpixel_mapper.core import engine, map_arrays, methods
from subpixel_mapper.core.engine.terms import (
    ABSOLUTE,
    AFTER,
    BEFORE,
    BOTH,
    ENTER,
    LEAVE,
    NORM,
    SQUARES,
)
from subpixel_mapper.core.methods.fast.soft_then_hard import allocated
from subpixel_mapper.core.methods.spatiotemporal.fcmstsrm import transfer_factors
from subpixel_mapper.core.methods.spatiotemporal.slccm import thresholded
from subpixel_mapper.core.pipeline import scene as scene_module

FLOORS = [np.full(3, 0.2, np.float32), np.full(2, 0.2, np.float32)]


def scpsm_case(seed, images=2):
    tile = small_tile(seed, image=True)
    random = np.random.default_rng(seed)
    pictures = [
        random.normal(1, 0.6, (12, 16, len(floor))).astype(np.float32) for floor in FLOORS[:images]
    ]
    tile.before_image, tile.after_image = (*pictures, None)[:2]
    tile.after[::4, ::4] = (
        tile.before[::4, ::4] + 1
    ) % 3  # no cell is settled, so all are searched
    method = methods.create(
        "scpsm", spatial_weight=0.6, ancillary_weight=0.9, temporal_weight=0.7, similar_pixels=9
    )
    links = literal.same_class_links(pictures, FLOORS, tile.scale, 9)
    return tile, method.terms(tile, FLOORS), literal.scpsm(tile, 0.6, 0.9, 0.7, 7, links)


def case(name, options, energy, *arguments, **tile_options):
    def make(seed):
        tile = small_tile(seed, **tile_options)
        return tile, methods.create(name, **options).terms(tile), energy(tile, *arguments)

    return make


WEIGHTS = {"spatial_weight": 1.5, "coarse_weight": 0.8, "temporal_weight": 3}
CASES = {
    "lstsrm": case("lstsrm", WEIGHTS, literal.lstsrm, 1.5, 0.8, 3),
    "lstsrm, one map": case("lstsrm", WEIGHTS, literal.lstsrm, 1.0, 0.8, 2, maps=1),
    "gstsrm": case("lstsrm", {**WEIGHTS, "global_model": True}, literal.lstsrm, 0.5, 0.8, 1, True),
    "stimfm": case(
        "stimfm",
        {"spatial_weight": 0.7, "temporal_weight": 0.3},
        literal.stimfm,
        0.7,
        0.3,
        7,
        image=True,
    ),
    "stimfm, one map, wide": case(
        "stimfm", {"window": 69}, literal.stimfm, 0.25, 1, 69, image=True, maps=1, cells=(1, 18)
    ),
    "scpsm": scpsm_case,
    "scpsm, one image": lambda seed: scpsm_case(seed, images=1),
    "fcmstsrm": case(
        "fcmstsrm",
        {"spatial_weight": 0.4, "temporal_weight": 0.8},
        literal.fcm,
        0.4,
        0.8,
        2,
        7,
        image=True,
        maps=1,
    ),
    "fcmsrm": case(
        "fcmsrm",
        {"spatial_weight": 0.3, "fuzziness": 1.6},
        literal.fcm,
        0.3,
        0,
        1.6,
        7,
        image=True,
        maps=0,
    ),
    "srsrm": case("srsrm", {}, literal.srsrm, 0.5, 5, 2, 1, maps=0),
    "srsrm, L1": case("srsrm", {"absolute_fit": True}, literal.srsrm, 0.5, 5, 1, 0.1, maps=0),
}
SWAPPERS = {
    "psa": case("psa", {}, literal.swapping, 5, maps=0),
    "stpsa": case("stpsa", {"temporal_weight": 0.3}, literal.swapping, 5, 0.3, maps=1),
    "srmstd": case("srmstd", {"window": 3}, literal.swapping, 3, 3, 1, maps=1),
}


def energy_of_terms(tile, labels, scores, neighbours, cost):
    """What `engine.terms` says that its terms mean."""
    total, reach = 0.0, len(neighbours.window) // 2
    padded, soft = np.pad(labels.astype(int), reach, constant_values=-1), literal.interpolated(tile)
    for (y, x), c in np.ndenumerate(labels):
        history, was, will = (
            scores.history[y // tile.scale, x // tile.scale],
            scores.before[y, x],
            scores.after[y, x],
        )
        total -= history[c, BOTH if c == was == will else BEFORE if c == was else AFTER] * (
            c in (was, will)
        )
        total -= history[was, LEAVE] * history[c, ENTER] if was not in (c, 255) else 0
        total -= scores.soft_weight * soft[c, y, x]
        total -= (
            neighbours.unit
            * neighbours.window[padded[y : y + 2 * reach + 1, x : x + 2 * reach + 1] == c].sum()
        )
        for link in (
            range(*neighbours.link_start[y * labels.shape[1] + x :][:2])
            if len(neighbours.link_start)
            else ()
        ):
            down, right = map(int, neighbours.link_to[link])
            total -= neighbours.link_gain[link] / 2 * (labels[y + down, x + right] == c)
    for cell, block in literal.cells(tile):
        shares = literal.shares(labels[block], tile.classes)
        if cost.kind in (NORM, SQUARES, ABSOLUTE):
            residual = cost.target[cell] - shares @ cost.basis
            value = np.linalg.norm(residual, 1 if cost.kind == ABSOLUTE else 2) ** (
                2 if cost.kind == SQUARES else 1
            )
        else:
            value = shares**cost.exponent @ cost.target[cell]
        total += tile.scale**2 * cost.weight * value
    return total


@pytest.mark.parametrize("name", CASES)
def test_the_terms_are_the_papers_energy(name):
    tile, terms, energy = CASES[name](0)
    for labels in (
        allocated(tile, keep_map=False),
        np.random.default_rng(0).integers(0, 3, tile.nearer.shape),
    ):
        assert energy_of_terms(tile, labels, *terms) == pytest.approx(energy(labels), abs=0.02)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_icm_never_raises_the_energy_and_ends_in_a_local_minimum(name, seed):
    tile, terms, energy = CASES[name](seed)
    start = np.random.default_rng(seed).integers(0, 3, tile.nearer.shape).astype(np.uint8)
    steps = [start] + [
        engine.optimiser.optimise(start, *terms, sweeps) for sweeps in (1, 2, 3, 4, 100)
    ]
    energies = [energy(labels) for labels in steps]
    assert energies[1] < energies[0]
    assert (np.diff(energies) <= 1e-4).all()
    final = steps[-1]
    for pixel in list(np.ndindex(final.shape))[:: 23 if "wide" in name else 3]:
        for shift in (1, 2):
            moved = final.copy()
            moved[pixel] = (final[pixel] + shift) % 3
            assert energy(moved) >= energies[-1] - 1e-3


def test_annealing_ends_lower_than_icm_on_average():
    gains = []
    for seed in range(6):
        tile, terms, energy = scpsm_case(seed)
        start = allocated(tile, keep_map=False)
        annealed = engine.optimiser.optimise(start, *terms, 60, 0.8 * 0.9 ** np.arange(30))
        gains.append(energy(engine.optimiser.optimise(start, *terms, 60)) - energy(annealed))
    assert np.mean(gains) > 0


@pytest.mark.parametrize("name", SWAPPERS)
def test_swapping_keeps_the_counts_and_never_raises_the_energy(name):
    tile, terms, energy = SWAPPERS[name](3)
    start = allocated(tile, keep_map=False)
    steps = [start] + [engine.swapper.swap(start, *terms, sweeps) for sweeps in (1, 2, 50)]
    energies = [energy(labels) for labels in steps]
    assert energies[1] < energies[0]
    assert (np.diff(energies) <= 1e-4).all()
    assert np.array_equal(tile.count(steps[-1]), tile.count(start))


def test_swapping_gathers_a_class_beside_its_neighbours():
    truth = (np.indices((24, 24))[1] < 11).astype(np.uint8)
    for method in ("psa", "hnn", "srsrm"):
        mapped = map_arrays(
            method, fractions=fractions_of(truth, 8, [0, 1]), classes=[0, 1], scale=8
        )
        assert (mapped == truth).mean() > 0.97


def test_the_hopfield_network_follows_its_equations():
    """One mixed cell among pure ones, stepped literally with true tanh."""
    labels = (np.indices((12, 12)).sum(axis=0) < 11).astype(np.uint8)
    labels[:4], labels[4:8, :4], labels[8:], labels[4:8, 8:] = 1, 1, 0, 0
    labels[4:8, 4:8] = np.random.default_rng(2).permutation(16).reshape(4, 4) < 7
    inner, gain, rate = np.s_[4:8, 4:8], 100, 0.1 / 150

    def switch(x):
        return (1 + np.tanh(x)) / 2

    outputs = np.array([labels == 0, labels == 1], float)
    outputs[(slice(None), *inner)] = 0.45 + 0.1 * outputs[(slice(None), *inner)]
    inputs = np.arctanh(2 * outputs[:, 4:8, 4:8] - 1)
    for _ in range(600):
        surplus = outputs[:, 4:8, 4:8].sum(axis=0) - 1
        for c, share in enumerate((9 / 16, 7 / 16)):
            v = outputs[c][inner]
            mean = (
                sum(
                    np.roll(outputs[c], step, (0, 1))
                    for step in itertools.product((-1, 0, 1), repeat=2)
                )[inner]
                - v
            ) / 8
            raising, lowering = (
                switch(gain * (mean - 0.5)) * (v - 1),
                (1 - switch(gain * (mean - 0.5))) * v,
            )
            push = (
                100 * raising
                + 100 * lowering
                + 150 * (switch(gain * (v - 0.5)).mean() - share)
                + 100 * surplus
            )
            inputs[c] = (inputs[c] - rate * push).clip(-4, 4)
            outputs[c][inner] = switch(inputs[c])
    counts = engine.counting.count_labels(labels, 4, 2)
    result = engine.hopfield.relax(labels, counts, gain, (100, 150, 100), rate / gain, 600)
    assert np.array_equal(result, outputs.argmax(axis=0))
    assert not np.array_equal(result, labels)


def test_figure_2_of_the_fcm_paper():
    stay, enter = transfer_factors(
        np.array([0.36, 0.12, 0.30, 0.22]), np.array([0.18, 0.12, 0.38, 0.32])
    )
    expected = [[1 / 2, 0, 2 / 9, 5 / 18], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert np.diag(stay) + np.outer(1 - stay, enter) == pytest.approx(np.array(expected), abs=1e-12)


def test_slccm_treats_a_small_change_as_none():
    former = np.array([[0.5, 0.3, 0.2], [0.5, 0.3, 0.2]])
    latter = np.array([[0.45, 0.33, 0.22], [0.2, 0.58, 0.22]])
    assert thresholded(former, latter, 0.1) == pytest.approx(
        np.array([[0.5, 0.3, 0.2], [0.8 * 0.2 / 0.78, 0.8 * 0.58 / 0.78, 0.2]])
    )


@pytest.mark.parametrize("method", ["lstsrm", "stimfm", "fcmstsrm", "slccm", "srmstd"])
def test_where_nothing_changed_the_map_is_copied(method):
    fine = patches(7, (80, 96), 4, width=4)
    mapped = map_arrays(
        method, fractions=fractions_of(fine, 8, range(4)), before=fine, after=fine, classes=range(4)
    )
    assert np.array_equal(mapped, fine)


@pytest.mark.parametrize("method", methods.IDS)
def test_the_number_of_threads_changes_no_pixel(method, monkeypatch):
    monkeypatch.setattr(scene_module, "TILE_SIDE", 30)
    before, now, after = patches(1, (60, 80), 3, dates=3)
    image = np.random.default_rng(0).normal(before, 0.3, (2, 60, 80))
    given = {
        "fractions": fractions_of(now, 5, range(3)),
        "before": before,
        "after": after,
        "before_image": image,
    }
    if method == "fusemap":
        given["image"] = given.pop("fractions")[:2] * 2
    one, several = (map_arrays(method, **given, threads=threads) for threads in (1, 5))
    assert np.array_equal(one, several)
