"""What the tests share: small rasters and scenes, and a way to run algorithms through QGIS."""

import itertools
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from osgeo import gdal, gdal_array, ogr, osr
from qgis.core import QgsProcessingFeedback, QgsVectorLayer
from scipy.ndimage import gaussian_filter

from subpixel_mapper.core.pipeline.tile import Tile

DATA = Path(os.environ.get("SUBPIXEL_DATA", Path(__file__).parents[2] / "shared" / "data"))
ORIGIN = (500_000.0, 9_000_000.0)


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.lines.append(text)

    def __contains__(self, words):
        return any(words in line for line in self.lines)


class Runner:
    """`run("bicubic", INPUT=...)`. OUTPUT gets a fresh name, as does any output set to True."""

    def __init__(self, folder):
        self.folder, self.numbers, self.log = folder, itertools.count(), Log()

    def __call__(self, name, log=None, context=None, **parameters):
        import processing
        from qgis.core import QgsApplication

        algorithm = QgsApplication.processingRegistry().algorithmById(f"subpixel:{name}")
        for output in algorithm.destinationParameterDefinitions():
            if parameters.get(output.name(), output.name() == "OUTPUT") is True:
                ending = (
                    ""
                    if output.type() == "folderDestination"
                    else "." + output.defaultFileExtension()
                )
                parameters[output.name()] = self.folder / f"out{next(self.numbers)}{ending}"
        self.log = log or Log()
        plain = {k: str(v) if hasattr(v, "__fspath__") else v for k, v in parameters.items()}
        return processing.run(algorithm.id(), plain, feedback=self.log, context=context)

    def pixels(self, name, **parameters):
        return read(self(name, **parameters)["OUTPUT"])


def wkt(crs):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    return reference.ExportToWkt()


def write(
    path,
    values,
    pixel=30.0,
    *,
    origin=ORIGIN,
    transform=None,
    crs="EPSG:32721",
    no_data=None,
    names=(),
    driver="GTiff",
):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(bands.dtype.type)
    memory = gdal.GetDriverByName("MEM").Create(
        "", bands.shape[2], bands.shape[1], len(bands), kind
    )
    memory.SetGeoTransform(transform or (origin[0], pixel, 0, origin[1], 0, -pixel))
    if crs:
        memory.SetProjection(wkt(crs))
    for number, (band, name) in enumerate(itertools.zip_longest(bands, names), 1):
        memory.GetRasterBand(number).WriteArray(band)
        memory.GetRasterBand(number).SetDescription(str(name) if name is not None else "")
        if no_data is not None:
            memory.GetRasterBand(number).SetNoDataValue(no_data)
    gdal.GetDriverByName(driver).CreateCopy(str(path), memory).FlushCache()
    return str(path)


def like(path, source, values):
    return write(path, values, transform=gdal.Open(source).GetGeoTransform())


def tagged(path, scales, offset=0):
    dataset = gdal.Open(path, gdal.GA_Update)
    for number, scale in enumerate(np.broadcast_to(scales, dataset.RasterCount), 1):
        dataset.GetRasterBand(number).SetScale(float(scale))
        dataset.GetRasterBand(number).SetOffset(offset)
    return path


def write_features(path, shapes, crs="EPSG:32721", field="class"):
    """`shapes` are (WKT, class) pairs."""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    reference = osr.SpatialReference(wkt(crs))
    layer = dataset.CreateLayer(
        "shapes", reference, ogr.CreateGeometryFromWkt(shapes[0][0]).GetGeometryType()
    )
    layer.CreateField(
        ogr.FieldDefn(field, ogr.OFTString if isinstance(shapes[0][1], str) else ogr.OFTInteger)
    )
    layer.StartTransaction()
    for shape, value in shapes:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(shape))
        feature.SetField(field, value)
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return str(path)


def quarters(raster, path):
    """Four districts that cover a raster."""
    dataset = gdal.Open(str(raster))
    x, wide, _, y, _, high = dataset.GetGeoTransform()
    xs, ys = (
        [start + step * edge for edge in (0, size // 2, size)]
        for start, step, size in ((x, wide, dataset.RasterXSize), (y, high, dataset.RasterYSize))
    )
    shapes = []
    for (row, down), (col, across) in itertools.product(
        *map(enumerate, (("North", "South"), ("west", "east")))
    ):
        corners = (col, row), (col + 1, row), (col + 1, row + 1), (col, row + 1), (col, row)
        ring = ",".join(f"{xs[a]} {ys[b]}" for a, b in corners)
        shapes.append((f"POLYGON(({ring}))", f"{down}-{across}"))
    return write_features(path, shapes, dataset.GetProjection(), "name")


def pixels_under(points, raster):
    """The rows and the columns of a layer's points, which have the raster's CRS."""
    dataset, back = (
        ogr.Open(str(points)),
        gdal.InvGeoTransform(gdal.Open(str(raster)).GetGeoTransform()),
    )
    places = [gdal.ApplyGeoTransform(back, *row.geometry().GetPoint_2D()) for row in dataset[0]]
    return tuple(np.int64(np.floor(places)).T[::-1])


def answer(points, truth, count=None, wrong=()):
    """Gives the first points the class of a raster, or at the `wrong` positions another one."""
    codes = read(truth)
    found = codes[pixels_under(points, truth)].tolist()[:count]
    for position in wrong:
        found[position] = next(int(c) for c in np.unique(codes) if c != found[position])
    return fill_in(points, found)


def fill_in(points, classes):
    dataset = ogr.Open(str(points), 1)
    dataset[0].StartTransaction()
    for row, value in zip(list(dataset[0]), classes):
        row.SetField("class", value)
        dataset[0].SetFeature(row)
    dataset[0].CommitTransaction()
    return str(points)


def read(path):
    return gdal.Open(str(path)).ReadAsArray()


def contents(folder):
    """The bytes of every file within it."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def tag(path, name):
    return gdal.Open(str(path)).GetMetadataItem(f"SUBPIXEL_{name}")


def legend_of(path):
    """{code: (name, colour)}, as QGIS shows the file when it is loaded."""
    from qgis.core import QgsRasterLayer

    layer = QgsRasterLayer(str(path))
    return {int(c.value): (c.label, c.color.name()) for c in layer.renderer().classes()}


def rows_of(path):
    layer = QgsVectorLayer(str(path))
    assert layer.isValid()
    return [dict(zip(layer.fields().names(), row.attributes())) for row in layer.getFeatures()]


def patches(seed, shape, classes, width=3.0, dates=1):
    """Maps of labels in smooth patches that drift a little from date to date."""
    random = np.random.default_rng(seed)
    base, drift = gaussian_filter(random.normal(size=(2, classes, *shape)), (0, 0, width, width))
    maps = [(base + 0.3 * date * drift).argmax(axis=0).astype(np.uint8) for date in range(dates)]
    return maps if dates > 1 else maps[0]


def fractions_of(fine_map, scale, codes):
    """(classes, rows, cols), by plain averaging."""
    rows, cols = fine_map.shape[0] // scale, fine_map.shape[1] // scale
    blocks = fine_map[: rows * scale, : cols * scale].reshape(rows, scale, cols, scale)
    return np.array([(blocks == code).mean(axis=(1, 3)) for code in codes], np.float32)


def small_tile(seed, maps=2, image=False, cells=(3, 4), scale=4, classes=3):
    """A tile whose fractions are a little off, so that no term is idle."""
    random = np.random.default_rng(seed)
    before, now, after = patches(seed, (cells[0] * scale, cells[1] * scale), classes, 1.2, dates=3)
    shares = np.moveaxis(fractions_of(now, scale, range(classes)), 0, -1)
    shares = 0.8 * shares + 0.2 * random.dirichlet(np.ones(classes), cells)
    tile = Tile(
        scale,
        classes,
        before=before if maps else None,
        after=after if maps == 2 else None,
        elapsed=0.3,
        seed=seed,
    )
    if image:
        tile.endmembers = random.uniform(200, 4000, (classes, 5))
        tile.image = (shares @ tile.endmembers + random.normal(0, 40, (*cells, 5))).astype(
            np.float32
        )
    else:
        tile.fractions = shares.astype(np.float32)
    return tile


def public_scene(data, name):
    """The parameters that give a method both maps of a public scene, and the scene's folder."""
    folder = data / "scenes" / name
    facts = json.loads((folder / "scene.json").read_text())
    dates = {key.upper(): facts[key] for key in ("before_date", "date", "after_date")}
    return {"BEFORE": folder / "before.tif", "AFTER": folder / "after.tif", **dates}, folder


def own_algorithms(plugin):
    """By name, without the models."""
    return {item.name(): item for item in plugin.provider.algorithms() if item.name().islower()}


def wrapper(path, line):
    path.write_text(f'#!/bin/sh\n{line}\nexec "{sys.executable}" "$@"\n')
    path.chmod(0o755)
    return path


def workers():
    return [
        p
        for p in psutil.Process().children()
        if p.status() != "zombie" and "main.py" in p.cmdline()[-1]
    ]


def wait_for(condition, patience=60):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
