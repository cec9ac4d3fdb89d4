import numpy as np
import pytest
from obspy import UTCDateTime

from picknet.dataset.record import Label
from picknet.dataset.store import open_dataset
from tests.dataset.generated import make_record, write_records


@pytest.fixture(scope="module")
def seisbench_data(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # Importing SeisBench writes its settings file.
        patch.setenv("SEISBENCH_CACHE_ROOT", str(tmp_path_factory.mktemp("seisbench")))
        return pytest.importorskip("seisbench.data")


def test_seisbench_opens_ours(seisbench_data, tmp_path):
    data = np.random.default_rng(0).standard_normal((3, 1000)).astype(np.float32)
    holed = data.copy()
    holed[1, 50:90] = np.nan
    labels = [Label("a", "Pn", 200.5), Label("b", "P", 300), Label("b", "S", 350), Label("a", "S", 400)]
    write_records(tmp_path / "set", [make_record(data, labels, rate_hz=50.0), make_record(holed, split="dev")])
    theirs = seisbench_data.WaveformDataset(tmp_path / "set", component_order="ENZ")
    assert [len(part) for part in theirs.train_dev_test()] == [1, 1, 0]
    np.testing.assert_array_equal(theirs.get_sample(0)[0], data[::-1])
    assert np.isfinite(theirs.get_sample(1)[0]).all()
    waveform, row = theirs.get_sample(0, sampling_rate=100)
    assert (waveform.shape, row["trace_p_arrival_sample"], row["trace_s_arrival_sample"]) == ((3, 2000), 401, 800)


def test_we_open_one_that_seisbench_wrote(seisbench_data, tmp_path):
    rng = np.random.default_rng(0)
    arrays = [rng.standard_normal((3, 1200 - 10 * number)).astype(np.float32) for number in range(6)]
    with seisbench_data.WaveformDataWriter(tmp_path / "metadata.csv", tmp_path / "waveforms.hdf5") as writer:
        writer.data_format = {"dimension_order": "CW", "component_order": "ENZ", "sampling_rate": 40}
        for number, array in enumerate(arrays):
            row = {"station_network_code": "NA", "station_code": "007", "source_id": f"e{number}", "split": "train"}
            times = {"trace_start_time": str(UTCDateTime(2020, 1, 1, number)), "trace_Pg_arrival_sample": 400 + number}
            writer.add_trace(row | times, array)
    dataset = open_dataset(tmp_path)
    assert len(dataset) == 6 and "$" in dataset.record(0).name
    for number, record in enumerate(dataset.records("train")):
        np.testing.assert_array_equal(record.data, arrays[number][::-1])
        assert (record.network, record.station, record.rate_hz) == ("NA", "007", 40)
        assert record.start == UTCDateTime(2020, 1, 1, number)
        assert record.labels == (Label(f"e{number}", "Pg", 400 + number),)
