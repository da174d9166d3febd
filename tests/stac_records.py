"""Cloud-optimised files on the products' own grids, with records shaped as the real ones are."""

from datetime import date, timedelta

import numpy as np
from osgeo import gdal, osr
from support import wkt, write

SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m +no_defs"
TILE = 1111950.5197665
COLOURS = ("blue", "green", "red", "nir", "swir1", "swir2")
_MODIS = {"1": "red", "2": "nir", "3": "blue", "4": "green", "5": "nir", "6": "swir1", "7": "swir2"}


def moved(x, y, source, target):
    ends = [osr.SpatialReference(wkt(crs)) for crs in (source, target)]
    for end in ends:
        end.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return osr.CoordinateTransformation(*ends).TransformPoint(x, y)[:2]


class Ground:
    """Where a scene lies. Its images are (colours, rows, cols) of reflectance."""

    def __init__(self, transform, shape, crs):
        self.transform, self.shape, self.crs = transform, shape, crs

    def write(self, path, values, **more):
        return write(path, values, transform=self.transform, crs=self.crs, **more)

    def corners(self, crs):
        rows, cols = self.shape
        places = ((0, 0), (cols, 0), (cols, rows), (0, rows))
        world = (gdal.ApplyGeoTransform(self.transform, *place) for place in places)
        return np.array([moved(x, y, self.crs, crs) for x, y in world])

    @property
    def extent(self):
        (west, south), (east, north) = (f(self.corners(self.crs), 0) for f in (np.min, np.max))
        return f"{west},{east},{south},{north} [{self.crs}]"


class Archive:
    """Gathers the records, and writes their files where the front serves them."""

    def __init__(self, front):
        self.front, self.items = front, front.items

    def file(self, name, ground, values, tile, fill, how="average"):
        """Of a whole tile, of which only the part under the ground has data."""
        crs, west, north, pixel, side = tile
        corners = (ground.corners(crs) - (west, north)) / (pixel, -pixel)
        left, top = np.floor(corners.min(0) - 1).clip(0, side - 1).astype(int).tolist()
        right, bottom = np.ceil(corners.max(0) + 1).clip(1, side).astype(int).tolist()
        x, y = west + np.array([left, right]) * pixel, north - np.array([bottom, top]) * pixel
        part = gdal.Warp(
            "",
            ground.write("/vsimem/ground.tif", values),
            format="MEM",
            dstSRS=crs,
            outputBounds=(x[0], y[0], x[1], y[1]),
            width=right - left,
            height=bottom - top,
            resampleAlg=how,
            dstNodata=fill,
        )
        (path := self.front.folder / name).parent.mkdir(parents=True, exist_ok=True)
        options = ["TILED=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512", "COMPRESS=DEFLATE"]
        options += ["ZLEVEL=1", "SPARSE_OK=YES"]
        kind = part.GetRasterBand(1).DataType
        whole = gdal.GetDriverByName("GTiff").Create(str(path), side, side, 1, kind, options)
        whole.SetGeoTransform((west, pixel, 0, north, 0, -pixel))
        whole.SetProjection(wkt(crs))
        whole.GetRasterBand(1).SetNoDataValue(fill)
        # As in a real file, the pixels lie beyond what comes with the header.
        whole.SetMetadataItem("PADDING", "-" * 20_000)
        whole.FlushCache()
        whole.GetRasterBand(1).WriteArray(part.ReadAsArray(), left, top)
        return {"href": f"{self.front.url}/{name}", "roles": ["data"]}

    def add(self, collection, name, tile, assets, facts):
        crs, west, north, pixel, side = tile
        ring = Ground((west, pixel, 0, north, 0, -pixel), (side, side), crs).corners("EPSG:4326")
        geometry = {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()]]}
        item = {"type": "Feature", "stac_version": "1.0.0", "id": name, "collection": collection}
        item |= {"bbox": [*ring.min(0).tolist(), *ring.max(0).tolist()], "geometry": geometry}
        self.items.append({**item, "properties": facts, "assets": assets, "links": []})

    def modis(self, ground, day, image, cloud=False, satellite="MOD", made="2025001000000"):
        day, cloud = date.fromisoformat(day), np.broadcast_to(cloud, ground.shape)
        counts = dict(zip(COLOURS, np.int16(np.rint(1e4 * np.where(cloud, 0.6, image)))))
        for h, v in {(int(x // TILE), int(y // TILE)) for x, y in ground.corners(SINUSOIDAL)}:
            name = f"{satellite}09A1.A{day:%Y%j}.h{h + 18:02}v{8 - v:02}.061.{made}"
            tile = SINUSOIDAL, h * TILE, (v + 1) * TILE, TILE / 2400, 2400
            stem, assets = f"modiseuwest/modis-061-cogs/{name}", {}
            for number, colour in _MODIS.items():
                key = f"sur_refl_b0{number}"
                assets[key] = self.file(f"{stem}_{key}.tif", ground, counts[colour], tile, -28672)
                assets[key]["raster:bands"] = [{"scale": 0.0001, "data_type": "int16"}]
            state, key = np.uint16(8 + cloud), "sur_refl_state_500m"
            assets[key] = self.file(f"{stem}_{key}.tif", ground, state, tile, 65535, "max")
            facts = {"datetime": None, "platform": "", "start_datetime": f"{day}T00:00:00Z"}
            facts["end_datetime"] = f"{day + timedelta(7)}T23:59:59Z"
            self.add("modis-09A1-061", name, tile, assets, facts)

    def _around(self, ground, pixel, side, shift=0):
        west, north = ground.transform[0] // 60 * 60, ground.transform[3] // 60 * 60
        return ground.crs, west - 60_000 + shift, north + 30_000 + shift, pixel, side

    def landsat(self, ground, day, image, cloud=False, tier="T1", snow=False):
        name, cloud = f"LC08_L2SP_093084_{day.replace('-', '')}_02_{tier}", np.bool_(cloud)
        counts = np.uint16((np.where(cloud, 0.6, image).clip(0, 1) + 0.2) / 2.75e-5 + 0.5)
        tile, stem, assets = self._around(ground, 30, 7800, 15), f"landsat/c2/{name}", {}
        for key, band in zip(("blue", "green", "red", "nir08", "swir16", "swir22"), counts):
            assets[key] = self.file(f"{stem}_{key}.TIF", ground, band, tile, 0)
            assets[key]["raster:bands"] = [{"scale": 2.75e-5, "offset": -0.2, "nodata": 0}]
        flags = np.uint16(np.where(np.broadcast_to(cloud, ground.shape), 22280, 21824 + 32 * snow))
        assets["qa_pixel"] = self.file(f"{stem}_QA_PIXEL.TIF", ground, flags, tile, 1, "max")
        facts = {"datetime": f"{day}T10:00:00Z", "platform": "landsat-8", "eo:cloud_cover": 50}
        facts["landsat:collection_category"] = tier
        self.add("landsat-c2-l2", name, tile, assets, facts)

    def sentinel(self, ground, day, image):
        """Of baseline 5, whose offset the record does not state."""
        stamp, counts = day.replace("-", ""), np.uint16(image.clip(0, 1) * 1e4 + 1000.5)
        name, assets = f"S2B_MSIL2A_{stamp}T014549_R074_T21LXX_{stamp}T041213", {}
        layers = dict(zip(("B02", "B03", "B04", "B08", "B11", "B12"), counts))
        for key, band in {**layers, "SCL": np.full(ground.shape, 4, np.uint8)}.items():
            tile = self._around(ground, *((10, 10980) if key < "B10" else (20, 5490)))
            assets[key] = self.file(f"sentinel/l2/{name}_{key}.tif", ground, band, tile, 0)
        facts = {"datetime": f"{day}T01:45:49Z", "platform": "Sentinel-2B"}
        self.add("sentinel-2-l2a", name, tile, assets, facts | {"s2:processing_baseline": "05.11"})

    def worldcover(self, ground, year, codes):
        west, south = (ground.corners("EPSG:4326")[0] // 3 * 3).astype(int).tolist()
        name = f"ESA_WorldCover_10m_{year}_v200_S{-south:02}W{-west:03}"
        tile = "EPSG:4326", west, south + 3, 1 / 12000, 36000
        assets = {"map": self.file(f"ai4e/worldcover/{name}.tif", ground, codes, tile, 0, "near")}
        self.add("esa-worldcover", name, tile, assets, _span(year, f"{year}-12-31T23:59:59Z"))

    def annual(self, ground, year, codes):
        name, tile = f"21L-{year}", self._around(ground, 10, 20000)
        assets = {"data": self.file(f"ai4e/io-lulc/{name}.tif", ground, codes, tile, 0, "near")}
        self.add(
            "io-lulc-annual-v02", name, tile, assets, _span(year, f"{year + 1}-01-01T00:00:00Z")
        )


def _span(year, end):
    return {"datetime": None, "start_datetime": f"{year}-01-01T00:00:00Z", "end_datetime": end}
