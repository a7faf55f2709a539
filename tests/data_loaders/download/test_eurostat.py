import gzip
import json

import pytest

from data_loaders.download import DownloadSettings, fetch
from data_loaders.download.eurostat import STUDY_DATASETS
from fiscalunion import DownloadError, InputError
from tests.data_loaders.download.server import Answer

SDMX, CUBES = "/eurostat/sdmx/2.1/data", "/eurostat/statistics/1.0/data"
ASYNC = "/eurostat/1.0/async"
CSV = b"DATAFLOW,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\nESTAT:A1(1.0),A,DE,2010,1.5,\n"
CUBE = json.dumps({"dimension": {}, "value": {"0": 1.5}}).encode()
TICKET = b"<n:syncResponse><queued><id>t-1</id><status>SUBMITTED</status></queued></n:syncResponse>"


def status(word):
    inner = f"<n:status><n:key>t-1</n:key><n:status>{word}</n:status></n:status>"
    return f"<n:asyncResponse>{inner}</n:asyncResponse>".encode()


def fault(code, text):
    parts = f"<faultcode>{code}</faultcode><faultstring>{text}</faultstring>"
    return f"<S:Fault>{parts}</S:Fault>".encode()


def error(code, label):
    return json.dumps({"error": [{"status": code, "id": code, "label": label}]}).encode()


def extract(**options):
    return gzip.decompress(
        (fetch("eurostat", datasets=["A1"], **options) / "a1.csv.gz").read_bytes()
    )


def test_the_default_is_every_dataset_of_the_studies(server):
    codes = [request.partition("?")[0] for request in STUDY_DATASETS]
    for code in codes:
        server.serve(f"{SDMX}/{code}", gzip.compress(CSV))
        server.serve(f"{CUBES}/{code}", CUBE)
    names = {path.name.split(".")[0].split("-")[0] for path in fetch("eurostat").iterdir()}
    assert names == {*codes, "downloads"}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_ticket_is_polled_and_redeemed(server, pack):
    server.serve(f"{SDMX}/a1", pack(TICKET))
    server.serve(f"{ASYNC}/status/t-1", *map(status, ("SUBMITTED", "PROCESSING", "AVAILABLE")))
    server.serve(f"{ASYNC}/data/t-1", Answer(pack(CSV), cut=True), pack(CSV))
    assert extract() == CSV
    assert (server.count(f"{SDMX}/a1"), server.count(f"{ASYNC}/status/t-1")) == (1, 3)


@pytest.mark.parametrize(
    ("word", "message"),
    [("PROCESSING", "still preparing it after 20 s"), ("EXPIRED", 'now "EXPIRED"')],
)
def test_a_ticket_that_never_pays_fails(server, stored, word, message):
    server.serve(f"{SDMX}/a1", TICKET)
    server.serve(f"{ASYNC}/status/t-1", status(word))
    with pytest.raises(DownloadError, match=message):
        extract(settings=DownloadSettings.read().replace(max_wait=20))
    assert stored() == []


@pytest.mark.parametrize(
    "answer",
    [
        json.dumps({"warning": {"status": 413, "label": "ASYNCHRONOUS_RESPONSE. Later."}}).encode(),
        Answer(error(413, "ASYNCHRONOUS_RESPONSE. Later."), 413),
    ],
)
def test_the_413_that_means_later_is_waited_out(server, answer):
    server.serve(f"{CUBES}/a1", *[answer] * 6, CUBE)
    (path,) = fetch("eurostat", datasets=["a1?geo=DE"]).glob("a1-*.json")
    assert path.read_bytes() == CUBE


@pytest.mark.parametrize(
    ("dataset", "answer", "message"),
    [
        ("a1?geo=DE", Answer(error(413, "EXTRACTION_TOO_BIG: 9 rows"), 413), "too large.*Narrow"),
        ("a1?geo=DE", error(100, "NO_RESULTS"), 'error 100, "NO_RESULTS"'),
        ("a1?geo=XX", b'{"dimension": {}, "value": {}}', "no values for this selection"),
        ("a1?geo=DE", b"[]", "not a JSON-stat dataset"),
        ("a1", Answer(fault(413, "EXTRACTION_TOO_BIG"), 413), "too large"),
        ("a1", fault(140, "Invalid &apos;+&apos;"), r"error 140, \"Invalid '\+'\""),
        ("a1", CSV.partition(b"\n")[0], "no values for this selection"),
        ("a1", b"Maintenance", "not SDMX-CSV"),
    ],
)
def test_errors_are_named_whatever_their_status(server, stored, dataset, answer, message):
    for api in (SDMX, CUBES):
        server.serve(f"{api}/a1", answer)
    with pytest.raises(DownloadError, match=message):
        fetch("eurostat", datasets=[dataset])
    assert (len(server.requests), stored()) == (1, [])


def test_short_replies_and_server_faults_are_retried(server):
    busy = Answer(fault(500, "Busy"), 500)
    server.serve(f"{SDMX}/a1", gzip.compress(CSV)[:-5], CSV[:-9], busy, CSV)
    assert extract() == CSV


@pytest.mark.parametrize("dataset", ["../a1", "a1/..", "a1?geo=D E", ""])
def test_what_is_not_a_dataset_is_refused(server, dataset):
    with pytest.raises(InputError, match="does not name a dataset"):
        fetch("eurostat", datasets=[dataset])


def test_recorded_replies(server, shared, stored):
    replies = shared / "data" / "eurostat" / "layouts" / "api"
    failures = [*replies.glob("error_*"), *replies.glob("fault_*"), replies / "empty_cube.json"]
    assert len(failures) == 9
    for path in failures:
        server.serve(f"{CUBES}/a1", path.read_bytes())
        with pytest.raises(DownloadError, match=r"Eurostat (answered|finds|has no values)"):
            fetch("eurostat", datasets=["a1?geo=DE"])
    assert stored() == []
    ticket = "f9044d49-7f83-4500-b8f7-284db98ffc6e"
    data = (replies.parent / "sdmxcsv1_codes_nama_10_gdp.csv").read_bytes()
    server.serve(f"{SDMX}/a1", (replies / "async_ticket.xml").read_bytes())
    server.serve(f"{ASYNC}/status/{ticket}", (replies / "async_status_available.xml").read_bytes())
    server.serve(f"{ASYNC}/data/{ticket}", data)
    assert extract() == data
