"""The figures that test the papers' findings, beyond those of the accuracy tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .bench import SCENES, Bench, seconds, table

# Section 3.1.1 of Yang et al. 2018: a spectrum for each of the eight classes.
_FCM_SPECTRA = (
    (0.75, 0.68, 0.225, 0.02, 0.08, 0.13, 0.21),
    (0.31, 0.07, 0.107, 0.39, 0.36, 0.33, 0.07),
    (0.16, 0.29, 0.455, 0.605, 0.72, 0.96, 0.79),
    (0.44, 0.52, 0.35, 0.89, 0.98, 0.52, 0.68),
    (0.58, 0.89, 0.33, 0.2, 0.28, 0.48, 0.34),
    (0.06, 0.54, 0.19, 0.76, 0.89, 0.21, 0.4),
    (0.98, 0.43, 0.34, 0.09, 0.32, 0.43, 0.38),
    (0.81, 0.42, 0.8, 0.38, 0.64, 0.28, 0.29),
)
# Its Table 1: HC, FCM_SRM and FCM_STSRM by scale.
_FCM_TABLE = {4: (83.14, 83.84, 97.41), 8: (76.15, 76.20, 96.23), 16: (69.65, 69.47, 94.53)}


def measure(bench: Bench) -> None:
    table("What the earlier map adds to bicubic, in points", ["Scale", *SCENES], _gains(bench))
    rows = [
        [given, *bench.overall("lstsrm", "fractions", maps, GLOBAL_MODEL=True)]
        for maps, given in ((2, "both"), (1, "earlier"))
    ]
    table("The global model (GSTSRM), from fractions", ["Maps", *SCENES], rows)
    table(
        "Mean loss from fractions to images, with the earlier map",
        ["Method", "Points"],
        _losses(bench),
    )
    table(
        "The FCM paper's simulation on routt (the paper's figure in brackets)",
        [
            "Scale",
            "`hard`",
            "`fcmsrm`",
            "`fcmstsrm`",
            "`automap`",
            "Changed pixels: `fcmstsrm`, `automap`",
        ],
        _fcm_simulation(bench),
    )
    print(f"\nFCLS is {_fcls_ratio():.0f} times as fast as a loop over scipy.optimize.nnls.")


def _gains(bench: Bench) -> Iterator[list[Any]]:
    for scale in (4, 8, 16):
        row: list[Any] = [scale]
        for case in bench.scenes:
            coarse = bench.run("degrade", INPUT=case.path("reference"), SCALE=scale)["OUTPUT"]
            found = []
            for given in ({"BEFORE": case.path("before")}, {"SCALE": scale}):
                mapped = bench.run("bicubic", INPUT=coarse, **given)["OUTPUT"]
                found.append(
                    bench.run("accuracy", INPUT=mapped, REFERENCE=case.path("reference"))["OA"]
                )
            row.append(found[0] - found[1])
        yield row


def _losses(bench: Bench) -> Iterator[list[Any]]:
    for method in (
        "bicubic",
        "stpsa",
        "slccm",
        "srmstd",
        "fcmstsrm",
        "lstsrm",
        "stimfm",
        "automap",
    ):
        exact, unmixed = (
            np.mean(bench.overall(method, kind, 1)) for kind in ("fractions", "image")
        )
        yield [f"`{method}`", exact - unmixed]


def _fcm_simulation(bench: Bench) -> Iterator[list[Any]]:
    case, spectra = bench.scene("routt"), bench.folder / "fcm.csv"
    rows = zip(case.facts["classes"], _FCM_SPECTRA)
    spectra.write_text("\n".join(",".join(map(str, (code, *values))) for code, values in rows))
    for scale, published in _FCM_TABLE.items():
        common = {"ENDMEMBERS": str(spectra), "SCALE": scale}
        image = bench.run("simulate", INPUT=case.path("reference"), NOISE=0.1, **common)["OUTPUT"]
        maps = [
            bench.run(method, INPUT=image, BEFORE=case.path("before"), **common)["OUTPUT"]
            for method in ("hard", "fcmsrm", "fcmstsrm", "automap")
        ]
        yield [
            scale,
            *(
                f"{case.scores(path)[0]:.2f} ({theirs:.2f})"
                for path, theirs in zip(maps, published)
            ),
            case.scores(maps[-1])[0],
            ", ".join(f"{case.scores(path)[1]:.0f}" for path in maps[-2:]),
        ]


def _fcls_ratio() -> float:
    """On 6 bands and 4 classes, on one thread."""
    from scipy.optimize import nnls

    from subpixel_mapper.core.spectra.unmixing import least_squares_fractions

    random = np.random.default_rng(0)
    spectra = random.uniform(0, 1, (4, 6))
    image = random.dirichlet(np.full(4, 0.5), 50_000) @ spectra + random.normal(
        0, 0.03, (50_000, 6)
    )
    # A heavily weighted row of ones makes the fractions sum to one.
    system, targets = (
        np.vstack([spectra.T, np.full(4, 1e3)]),
        np.pad(image, ((0, 0), (0, 1)), constant_values=1e3),
    )
    loop = seconds(lambda: [nnls(system, target) for target in targets], 3)
    return loop / seconds(lambda: least_squares_fractions(image, spectra), 5)
