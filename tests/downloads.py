"""A small scene of two dates, saved as the providers save theirs."""

import numpy as np
from osgeo import gdal, osr
from support import ORIGIN, patches, wkt, write

BEFORE, TRUTH = (labels + 1 for labels in patches(4, (96, 96), 3, 5, dates=2))
COLOURS = ("blue", "green", "red", "nir")
_SPECTRA = np.array([[0.03, 0.05, 0.03, 0.32], [0.07, 0.1, 0.12, 0.24], [0.05, 0.04, 0.03, 0.02]])
_NOISE = np.random.default_rng(0).normal(0, 0.002, (2, 4, 96, 96))
FINE = np.float32([np.moveaxis(_SPECTRA[m - 1], -1, 0) for m in (BEFORE, TRUTH)] + _NOISE)
COARSE = np.int16(1e4 * FINE.reshape(2, 4, 12, 8, 12, 8).mean(axis=(3, 5)))
CLOUD = np.hypot(*(np.indices((12, 12)) - 3)) < 2.1
_FINE_CLOUD = np.kron(CLOUD, np.ones((8, 8), bool))
_CLOUDY = np.where(_FINE_CLOUD, 0.6, FINE[0])


def coarse_file(folder, date):
    names = [f"sur_refl_b0{n}" for n in (1, 2, 3, 4)]
    return write(folder / f"coarse{date}.tif", COARSE[date][[2, 3, 0, 1]], 240, names=names)


def landsat_files(folder):
    """SR_B2 to SR_B5, and last QA_PIXEL."""
    folder.mkdir()
    stem = folder / "LC08_L2SP_093084_20200601_20200917_02_T1"
    counts = np.uint16((_CLOUDY + 0.2) / 2.75e-5 + 0.5)
    bands = [write(f"{stem}_SR_B{n}.TIF", band, no_data=0) for n, band in enumerate(counts, 2)]
    return [*bands, write(f"{stem}_QA_PIXEL.TIF", np.uint16(np.where(_FINE_CLOUD, 22280, 21824)))]


def sentinel_product(folder, day):
    """A SAFE folder of baseline 5, in which a band comes in several sizes."""
    safe = folder / f"S2A_MSIL2A_{day}T101559_N0500_R065_T21LXX_20230910T101010.SAFE"
    layers = {f"B0{n}_10m": band for n, band in zip("2348", np.uint16(_CLOUDY * 1e4 + 1000.5))}
    layers |= {"B02_20m": layers["B02_10m"][::2, ::2], "AOT_10m": layers["B02_10m"]}
    layers["SCL_20m"] = np.uint8(np.where(_FINE_CLOUD, 9, 4))[::2, ::2]
    for name, values in layers.items():
        inner = safe / "GRANULE" / "L2A_T21LXX" / "IMG_DATA" / f"R{name[-3:]}"
        inner.mkdir(parents=True, exist_ok=True)
        plain = write("/vsimem/band.tif", values, 30 * 96 / len(values))
        path, lossless = (
            str(inner / f"T21LXX_{day}T101559_{name}.jp2"),
            ["REVERSIBLE=YES", "QUALITY=100"],
        )
        gdal.Translate(path, plain, format="JP2OpenJPEG", creationOptions=lossless).FlushCache()
    (safe / "MTD_MSIL2A.xml").write_text(
        '<a><BOA_ADD_OFFSET band_id="0">-1000</BOA_ADD_OFFSET></a>'
    )
    return safe


def cube(path, layers, days):
    """One variable along a time axis."""
    stack = gdal.Open(write(path.with_suffix(".tif"), np.array(layers), 240), gdal.GA_Update)
    axis = {"NETCDF_DIM_EXTRA": "{time}", "NETCDF_DIM_time_DEF": f"{{{len(days)},6}}"}
    axis["NETCDF_DIM_time_VALUES"] = f"{{{','.join(map(str, days))}}}"
    stack.SetMetadata({**axis, "time#units": "days since 2020-01-01"})
    for number, day in enumerate(days, 1):
        stack.GetRasterBand(number).SetMetadata(
            {"NETCDF_DIM_time": str(day), "NETCDF_VARNAME": "nir"}
        )
    gdal.Translate(str(path), stack, format="netCDF", creationOptions=["FORMAT=NC4"]).FlushCache()
    return str(path)


def variables(path, axes, **arrays):
    """A NetCDF-4 file whose variables all lie on these axes, and then on y and x."""
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    root, text = dataset.GetRootGroup(), gdal.ExtendedDataType.CreateString()
    number, centres = gdal.ExtendedDataType.Create(gdal.GDT_Float64), 240 * (np.arange(12) + 0.5)
    facts = {n: {"standard_name": f"projection_{n}_coordinate", "units": "m"} for n in "xy"}
    facts["time"], dimensions = {"units": "days since 2020-01-01"}, []
    for name, steps in {**axes, "y": ORIGIN[1] - centres, "x": ORIGIN[0] + centres}.items():
        kind = {"x": "HORIZONTAL_X", "y": "HORIZONTAL_Y"}.get(name)
        dimensions.append(root.CreateDimension(name, kind, None, len(steps)))
        axis = root.CreateMDArray(name, dimensions[-1:], text if name == "band" else number)
        axis.Write(list(steps) if name == "band" else np.float64(steps))
        for key, value in facts.get(name, {}).items():
            axis.CreateAttribute(key, [], text).Write(value)
    for name, values in arrays.items():
        array = root.CreateMDArray(name, dimensions, number)
        array.SetSpatialRef(osr.SpatialReference(wkt("EPSG:32721")))
        array.Write(np.ascontiguousarray(values, float))
    return str(path)
