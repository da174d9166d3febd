"""The catalogue's client: its records, paging and tokens, and a service in trouble."""

import json
import time
from datetime import date

import numpy as np
import pytest
from stac_places import ABSENT, BEFORE, BORDER, WEEKS
from stac_servers import SECRET, pgstac
from support import read

from subpixel_mapper.core.catalogue import search
from subpixel_mapper.core.catalogue.collections import COARSE, MAPS, SENTINEL_2, SENTINEL_2_C1
from subpixel_mapper.core.catalogue.scenes import scenes_of
from subpixel_mapper.core.catalogue.service import Service
from subpixel_mapper.core.errors import InputError
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.jobs import FetchJob, Source


class Notes(Feedback):
    def __init__(self):
        self.lines = []
        self.info = self.warn = self.lines.append


@pytest.fixture
def fetched(front, tmp_path):
    """The coarse clip, by a job that waits a second at most."""

    own = Source(BORDER.write(tmp_path / "map_2020-07-14.tif", BEFORE))

    def call(folder, notes=None):
        job = FetchJob(
            front.catalogue, str(tmp_path / folder), "2023-07-15", before=own, patience=1
        )
        return read(job.run(notes)["COARSE"])

    return call


def test_a_real_stac_server_gives_the_same_clip_and_records_as_the_stand_in(front, fetched):
    def records():
        service, box = Service(front.catalogue, "", Feedback()), [-56.51, -15.51, -56.49, -15.49]
        items = search.search(service, "modis-09A1-061", box, WEEKS[0], WEEKS[-1])
        return sorted(item["id"] for item in items)

    front.page_size = 10
    clip, expected = fetched("stand-in"), records()
    with pgstac() as server:
        server.load(front.items)
        front.stac = server.url
        assert np.array_equal(fetched("real"), clip)
        assert records() == expected
    assert len(expected) == len(WEEKS) - len(ABSENT)


def stall(request):
    time.sleep(2.5)
    return True


def cut(request):
    return request.reply(206, b"\0" * 10, Content_Length=9999, Content_Range="bytes 0-9998/9999")


TROUBLES = {
    "expired token": ("b02", lambda request: request.server.tokens.clear()),
    "busy storage": ("b02", lambda request: request.reply(503, b"ServerBusy")),
    "stalled storage": ("b02", stall),
    "broken transfer": ("b02", cut),
    "stalled search": ("search", stall),
    "search timed out": ("search", lambda request: request.reply(504)),
}


@pytest.mark.parametrize("name", TROUBLES)
def test_passing_trouble_leaves_the_same_clip(front, fetched, name):
    expected, (where, act), left = fetched("calm"), TROUBLES[name], [1, 2]

    def trouble(request):
        is_due = where in request.route and (where == "search" or request.start > 0)
        return is_due and left and left.pop() and act(request)

    front.trouble, notes = trouble, Notes()
    assert np.array_equal(fetched("troubled", notes), expected)
    assert not left
    assert SECRET not in " ".join(notes.lines)


@pytest.mark.parametrize(
    ("where", "body", "headers"),
    [("search", b"", {"Retry_After": 1}), ("token", b"Try again in 1 seconds.", {})],
)
def test_it_waits_as_the_service_asks(front, fetched, where, body, headers):
    left = [1]
    front.trouble = (
        lambda r: where in r.route and left and left.pop() and r.reply(429, body, **headers)
    )
    fetched("downloads")
    first, second, *_ = (when for when, route in front.requests if where in route)
    assert second - first >= 1


def test_a_token_is_renewed_before_it_expires(front, fetched):
    fetched("long")
    assert len(front.tokens) == 2  # one for each container
    front.lifetime = 30
    fetched("short")
    assert len(front.tokens) > 10


@pytest.mark.parametrize("status", [503, 403])
def test_lasting_trouble_leaves_no_clip_and_tells_no_token(front, fetched, tmp_path, capfd, status):
    front.trouble = lambda r: "b06" in r.route and r.start > 0 and r.reply(status)
    with pytest.raises(InputError, match="out of service") as error:
        fetched("downloads")
    assert SECRET not in str(error.value) + "".join(capfd.readouterr())
    assert not list(tmp_path.glob("downloads/*/*.tif"))


def test_without_a_network_an_old_search_serves(front, fetched, tmp_path):
    expected, notes = fetched("downloads"), Notes()
    for path in tmp_path.glob("downloads/*/searches/*.json"):
        path.write_text(json.dumps({**json.loads(path.read_text()), "made": 0}))
    front.trouble = lambda request: True  # it hangs up
    assert np.array_equal(fetched("downloads", notes), expected)
    assert any("an earlier search is used" in line for line in notes.lines)


@pytest.mark.parametrize("fault", ["vanished", "broken", "looping"])
def test_paging_that_fails_loses_no_record(front, monkeypatch, fault):
    def alter(page):
        for link in (link for link in page["links"] if link["rel"] == "next"):
            link["rel"] = "other" if fault == "vanished" else "next"
            link["href"] += "/nowhere" * (fault == "broken")
            link["body"].pop("token" if fault == "looping" else "", None)
        return page

    front.alter, box = alter, [-56.51, -15.51, -56.49, -15.49]
    monkeypatch.setattr(search, "PAGE", 10)
    service = Service(front.catalogue, "", Feedback())
    items = search.search(service, "modis-09A1-061", box, WEEKS[0], WEEKS[-1])
    assert len(items) == len(WEEKS) - len(ABSENT)


def test_real_records_are_understood(data):
    def scenes(collection, folder="planetary-computer"):
        paths = (data / "catalogue" / folder / collection.id).glob("*.json")
        records = [json.loads(path.read_text()) for path in paths if path.stem != "collection"]
        return {str(scene): scene for scene in scenes_of(records, collection)}

    assert "2025-02-26 (Aqua)" in scenes(COARSE["modis"]).keys() & scenes(COARSE["modis_250"])
    assert "2025-03-02" in scenes(COARSE["modis_daily"])
    assert len(scenes(COARSE["landsat"])["2024-04-17 (Landsat-9)"].tiles) == 2  # of the first tier
    assert list(scenes(MAPS["annual"])) == ["2023-01-01"]
    assert list(scenes(MAPS["worldcover"])) == ["2021-01-01"]
    offsets = {scene.date: scene.assets("B04")[0].offset for scene in scenes(SENTINEL_2).values()}
    assert (offsets[date(2019, 6, 29)], offsets[date(2025, 3, 12)]) == (0, -0.1)
    (other,) = scenes(SENTINEL_2_C1, "earth-search").values()
    assert other.assets("red")[0][2:4] == (1e-4, -0.1)


def test_azure_files_are_signed_by_their_own_container(front):
    service = Service(front.catalogue, "", Feedback())
    address = "https://modiseuwest.blob.core.windows.net/modis-061-cogs/MYD09A1/b01.tif"
    ((container, token),) = service.signed(address) and front.tokens
    assert (container, service.signed(address)) == (
        "modiseuwest/modis-061-cogs",
        f"{address}?{token}",
    )
    assert service.signed("https://example.org/a/b/c.tif") == "https://example.org/a/b/c.tif"
