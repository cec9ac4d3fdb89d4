import socket
import subprocess
import sys
import time
from pathlib import Path

import obspy
import pytest
from obspy.core.event import Catalog, Event, Origin, Pick, WaveformStreamID

import picknet
from picknet.cli.main import run
from picknet.errors import PicknetError, SkippedInputWarning, UsageError
from picknet.io.fdsn import client
from picknet.io.fdsn.address import Address, as_address
from picknet.io.fdsn.metadata import fetch_bulletins
from tests.io.fdsn.centre import DataCentre
from tests.picking.records import START, assert_same_picks, recording

SPAN = {"start": START, "end": START + 200}
pytestmark = pytest.mark.filterwarnings("error::picknet.SkippedInputWarning")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(client, "FIRST_RETRY_S", 0.001)


@pytest.fixture(scope="module")
def record():
    return recording((40, 150), 200) + recording((41, 151), 200, station="TWO")


@pytest.fixture(scope="module")
def events():
    def event(number, onset_s):
        stream = WaveformStreamID("XX", "ONE", "", "HHZ")
        picks = [Pick(time=START + onset_s, phase_hint="P", waveform_id=stream)]
        origin = Origin(time=START + onset_s - 2, latitude=1, longitude=2, depth=3000)
        return Event(resource_id=f"smi:local/query?eventid=ev{number}", picks=picks, origins=[origin])

    return Catalog([event(1, 40), event(2, 150)])


def test_what_is_an_address(tmp_path, monkeypatch):
    url = "https://example.org:8080/fdsnws/station/1/query?net=CI"
    assert as_address(url) == as_address(Path(url)) == Address("https://example.org:8080", {"network": "CI"})
    assert as_address("GEONET").base.startswith("http")
    monkeypatch.chdir(tmp_path)
    Path("GEONET").mkdir()
    assert [as_address(name) for name in ("GEONET", "geonet", "NOWHERE", "data/*.mseed", "HH?", 3)] == [None] * 6


def test_picks_equal_those_from_files_and_a_second_run_asks_for_nothing(toy, record):
    with DataCentre(record) as centre:
        assert_same_picks(picknet.pick(centre.address, toy, select="XX.*", **SPAN), toy.pick(record))
        count = len(centre.requests)
        picknet.pick(centre.address, toy, select="XX.*", **SPAN)
    assert len(centre.requests) == count


@pytest.mark.parametrize("faults", [[503, 500], ["cut"], ["cut unseen"], ["slow"]], ids=str)
def test_a_passing_fault_costs_nothing(toy, record, faults, monkeypatch):
    monkeypatch.setattr(client, "TIMEOUT_S", 0.8 if faults == ["slow"] else 60)
    with DataCentre(record, faults=faults) as centre:
        found = picknet.pick(centre.address, toy, select="XX.ONE", **SPAN)
    assert_same_picks(found, toy.pick(record.select(station="ONE")))
    assert len(centre.requests) > len(faults)


def test_a_server_that_asks_for_a_pause_gets_it(toy, record, monkeypatch):
    monkeypatch.setattr(client, "CONNECTIONS", 1)
    with DataCentre(record, faults=[429]) as centre:
        picknet.pick(centre.address, toy, select="XX.ONE", **SPAN)
    assert centre.times[1] - centre.times[0] >= 1


def test_a_request_that_is_too_large_is_halved(toy, record):
    with DataCentre(record, longest_s=90) as centre:
        found = picknet.pick(centre.address, toy, select="XX.ONE", **SPAN)
    assert_same_picks(found, toy.pick(record.select(station="ONE")))


@pytest.mark.parametrize(
    ("faults", "cause"), [([204], "no data"), ([404], "no data"), ([403], "restricted"), ([503] * 5, "503.*resume")]
)
def test_what_could_not_be_had_is_a_named_skip(toy, record, faults, cause, monkeypatch):
    monkeypatch.setattr(client, "CONNECTIONS", 1)
    with DataCentre(record, faults=faults) as centre, pytest.warns(SkippedInputWarning, match=f"XX.ONE from .*{cause}"):
        found = picknet.pick(centre.address, toy, select=["XX.ONE", "XX.TWO"], **SPAN)
    assert set(found["station"]) == {"TWO"}


def test_a_dead_server_is_given_up_early_and_a_request_needs_limits(toy):
    with DataCentre(faults=[503] * 1000) as centre:
        with pytest.raises(PicknetError, match=r"no waveforms could be fetched.*503"):
            picknet.pick(centre.address, toy, select="XX.ONE", start=START, end=START + 30 * 86400)
        with pytest.raises(UsageError, match="--select, --start and --end"):
            picknet.pick(centre.address, toy, select="XX.ONE")
    assert len(centre.requests) < 50


def test_stations_come_from_the_station_service():
    with DataCentre(inventory=obspy.read_inventory()) as centre:
        assert picknet.read_stations(centre.address).equals(picknet.read_stations(obspy.read_inventory()))
    with DataCentre() as centre, pytest.raises(PicknetError, match="no station service, or no stations"):
        picknet.read_stations(centre.address)


@pytest.mark.parametrize("quirk", [{}, {"bulk_picks": False}, {"longest_s": 120}], ids=str)
def test_events_come_with_their_picks(events, quirk):
    with DataCentre(events=events, **quirk) as centre:
        picks = picknet.read_picks(f"{centre.address}?starttime={START}&endtime={START + 200}")
        with pytest.raises(UsageError, match="say which events"):
            fetch_bulletins(centre.address)
    assert picks["event_id"].tolist() == ["ev1", "ev2"]


def test_a_dataset_is_built_from_a_centre_with_only_the_windows_that_it_needs(record, events, tmp_path):
    pytest.importorskip("h5py")
    with DataCentre(record, events=events) as centre:
        inputs = ["--catalog", centre.address, "--waveforms", centre.address]
        limits = ["--start", str(START), "--end", str(START + 100)]
        assert run(["dataset", "build", *inputs, *limits, "--out", str(tmp_path / "set")]) == 0
    assert picknet.open_dataset(tmp_path / "set").labels()["event_id"].tolist() == ["ev1"]
    assert {asked["station"] for service, asked in centre.requests if service == "dataselect"} == {"ONE"}


@pytest.fixture
def real_server(record, tmp_path):
    """EarthScope's own dataselect server, on an index of the recording."""
    programs = Path(sys.executable).parent
    if not (programs / "portable-fdsnws-dataselect").exists() or not (programs / "mseedindex").exists():
        pytest.skip("portable-fdsnws-dataselect and mseedindex are not installed")
    record.write(tmp_path / "data.mseed", reclen=512)
    index = [programs / "mseedindex", "-sqlite", tmp_path / "index.sqlite", tmp_path / "data.mseed"]
    subprocess.run(index, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = (
        f"[index_db]\npath = {tmp_path}/index.sqlite\ntable = tsindex\n[server]\ninterface = 127.0.0.1\nport = {port}\n"
    )
    (tmp_path / "server.ini").write_text(settings)
    with subprocess.Popen([programs / "portable-fdsnws-dataselect", tmp_path / "server.ini"], cwd=tmp_path) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if server.poll() is not None or not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def test_a_real_server(real_server, toy, record):
    assert_same_picks(picknet.pick(real_server, toy, select="XX.*", **SPAN), toy.pick(record))
    with pytest.warns(SkippedInputWarning, match="XX.GONE from .* has no data"):
        assert set(picknet.pick(real_server, toy, select="XX.GONE XX.TWO.--.HHZ", **SPAN)["channel"]) == {"HHZ"}
