"""Maps the sample scene, prints its accuracy, and leaves a project, reports and a picture."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis_session import session


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)

    def files(*names: str) -> dict[str, str]:
        return {name: str(folder / f"{name.lower()}.tif") for name in names}

    with session() as processing:
        print("Mapping the sample scene. The first run also compiles, which takes some seconds.")
        sample = processing.run(
            "subpixel:sampledata", files("BEFORE", "AFTER", "REFERENCE", "IMAGE")
        )
        maps = {"BEFORE": sample["BEFORE"], "AFTER": sample["AFTER"]}
        result = processing.run(
            "subpixel:automap",
            {
                "INPUT": sample["IMAGE"],
                **maps,
                **files("OUTPUT", "CHANGE", "CONFIDENCE"),
                "REPORT": str(folder / "map.html"),
            },
        )
        judged = {"INPUT": result["OUTPUT"], "REFERENCE": sample["REFERENCE"], **maps}
        scores = processing.run(
            "subpixel:accuracy", {**judged, "REPORT": str(folder / "accuracy.html")}
        )
        print(f"Overall accuracy       {scores['OA']:.2f} %")
        print(f"On changed pixels      {scores['PCLC']:.2f} %")
        print(f"Copy of the best map   {max(scores['COPY_BEFORE'], scores['COPY_AFTER']):.2f} %")
        layers = save_project({**sample, **result}, folder / "demo.qgz")
        save_picture(layers, folder / "demo.png")
    print(f"Open demo.qgz in QGIS, or look at demo.png and the reports, in {folder}")


def save_project(paths: dict[str, str], target: Path) -> dict[str, Any]:
    from qgis.core import QgsProject, QgsRasterLayer, QgsReferencedRectangle

    project, layers = QgsProject.instance(), {}
    for name in ("BEFORE", "AFTER", "IMAGE", "REFERENCE", "CONFIDENCE", "CHANGE", "OUTPUT"):
        title = gdal.Open(paths[name]).GetMetadataItem("SUBPIXEL_TITLE")
        layers[name] = QgsRasterLayer(paths[name], title)
        project.addMapLayer(layers[name], False)
        project.layerTreeRoot().insertLayer(0, layers[name]).setExpanded(name == "OUTPUT")
    top = layers["OUTPUT"]
    project.setCrs(top.crs())
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(top.extent(), top.crs()))
    if not project.write(str(target)):
        raise SystemExit(f"{target} cannot be written: {project.error()}")
    return layers


def save_picture(layers: dict[str, Any], target: Path) -> None:
    """The known map, the coarse image, the result and the truth, as QGIS draws them."""
    import numpy as np
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    figure = Figure((14, 4.2), dpi=100)
    figure.subplots_adjust(0.005, 0.08, 0.995, 0.92, 0.02)
    titles = {
        "BEFORE": "Known map of 2015 (one of two), 30 m",
        "IMAGE": "Coarse image of 2018, 300 m",
        "OUTPUT": "Result for 2018, 30 m",
        "REFERENCE": "Truth of 2018",
    }
    for axes, (name, title) in zip(figure.subplots(1, 4), titles.items()):
        layer, side = layers[name], layers["OUTPUT"].width()
        block = layer.renderer().block(1, layer.extent(), side, side)  # owns the bytes
        pixels = bytes(block.data())
        axes.imshow(np.frombuffer(pixels, np.uint8).reshape(side, side, 4)[..., 2::-1])
        axes.set_title(title)
        axes.axis("off")
    classes = layers["OUTPUT"].renderer().classes()
    swatches = [Patch(color=item.color.name(), label=item.label) for item in classes]
    figure.legend(handles=swatches, loc="lower center", ncol=len(swatches), frameon=False)
    figure.savefig(target)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
