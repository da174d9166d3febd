"""What the STAC API allows, and what a catalogue gets wrong, against a small stand-in."""

import re
import threading
import time
from http.server import ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from downloads import BEFORE
from stac_servers import Replying
from support import read, write

from subpixel_mapper.core.catalogue.collections import MODIS, SENTINEL_2
from subpixel_mapper.core.catalogue.scenes import assets_of, scenes_of
from subpixel_mapper.core.jobs import FetchJob, Source


class Handler(Replying):
    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path.startswith("/search"):
            return self.server.answer(self, {"features": self.server.items})
        data = self.server.files.get(self.path, self.server.image)
        if not (span := re.match(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))):
            return self.reply(200, data, Accept_Ranges="bytes")
        first, last = int(span[1]), min(int(span[2]), len(data) - 1)
        self.reply(206, data[first : last + 1], Content_Range=f"bytes {first}-{last}/{len(data)}")

    do_POST = do_HEAD = do_GET


def record(day):
    """Of MODIS, with addresses that count from its own."""
    return {
        "id": f"MOD09A1.A2023{day}.h12v09.061.1",
        "properties": {"datetime": None},
        "links": [{"rel": "self", "href": f"/{day}/item.json"}],
        "assets": {key: {"href": f"./{key}.tif"} for key in assets_of(MODIS)},
    }


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as made:
        made.items, made.files = [record(193), record(201)], {}
        made.answer = lambda request, page: request.reply(200, page)
        made.image = Path(
            write(tmp_path / "band.tif", np.full((12, 12), 8, "i2"), 240)
        ).read_bytes()
        root, own = f"http://127.0.0.1:{made.server_port}", write(tmp_path / "m_2020.tif", BEFORE)
        job = FetchJob(root, str(tmp_path / "downloads"), "2023-07-15", before=Source(own))
        job.patience, made.fetch = 1, job.run
        threading.Thread(target=made.serve_forever, daemon=True).start()
        yield made
        made.shutdown()


def empty_first_page(request, page):
    onward = {"features": [], "links": [{"rel": "next", "href": "search?page=2"}]}
    request.reply(200, page if "page=2" in request.path else onward)


def by_get_alone(request, page):
    request.reply(200 if "collections=" in request.path else 405, page)


def moved(request, page):
    has_arrived = request.path == "/search/" and b"collections" in request.body
    request.reply(200 if has_arrived else 308, page, Location="/search/")


def with_nulls(request, page):
    request.reply(200, page | dict.fromkeys(("context", "links", "numberMatched")))


def mostly_timed_out(request, page):
    request.server.tries = getattr(request.server, "tries", 0) + 1
    request.reply(200 if request.server.tries > 12 else 504, page)


@pytest.mark.parametrize(
    "answer", [empty_first_page, by_get_alone, moved, with_nulls, mostly_timed_out]
)
def test_other_ways_to_answer_a_search(server, answer):
    server.answer = answer
    result = server.fetch()
    assert result["COARSE_DATE"] == "2023-07-12"
    assert (read(result["COARSE"])[0] == 8).sum() == 12 * 12


@pytest.mark.parametrize("fault", ["error page", "cut short"])
def test_a_file_that_is_broken_for_good_gives_way_to_the_next_date(server, fault):
    broken = b"<html>Server error</html>" if fault == "error page" else server.image[:-200]
    server.files["/193/sur_refl_b04.tif"] = broken
    assert server.fetch()["COARSE_DATE"] == "2023-07-20"


def test_a_gap_that_is_filled_later_is_found(server, monkeypatch):
    late = server.items.pop(0)
    assert server.fetch()["COARSE_DATE"] == "2023-07-20"
    server.items.append(late)
    tomorrow = time.time() + 86_400
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert server.fetch()["COARSE_DATE"] == "2023-07-12"


def sentinel(made, began, **asset):
    facts = {"datetime": "2021-07-10", "s2:generation_time": made}
    facts["s2:datastrip_id"] = f"S2B_OPER_MSI_L2A_DS_ESRI_20210710T{made}_S20210710T{began}_N05.00"
    assets = {key: {"href": "http://127.0.0.1/a.tif", **asset} for key in assets_of(SENTINEL_2)}
    return {"id": f"S2B_R075_T48PXT_{made}", "properties": facts, "assets": assets}


def test_two_datastrips_are_parts_and_two_makings_of_one_are_versions():
    items = [
        sentinel("061000", "030549"),
        sentinel("090000", "030549"),
        sentinel("074500", "031822"),
    ]
    (scene,) = scenes_of(items, SENTINEL_2)
    assert scene.tiles == items[1:]


@pytest.mark.parametrize("stated", [{"raster:offset": -0.1}, {"bands": [{"raster:offset": -0.1}]}])
def test_the_offset_of_stac_1_1(stated):
    (scene,) = scenes_of([sentinel("061000", "030549", **stated)], SENTINEL_2)
    assert scene.assets("B04")[0].offset == -0.1
