import multiprocessing
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

from picknet.dataset.record import Label
from picknet.dataset.store import open_dataset
from picknet.errors import PicknetError, PicknetWarning
from tests.dataset.generated import START, make_record, small_dataset, write_records

pytestmark = pytest.mark.filterwarnings("ignore:.*taken for noise")

DATA = np.random.default_rng(0).standard_normal((3, 1000)).astype(np.float32)


def write_foreign(folder, rows, arrays, chunk="", **data_format):
    folder.mkdir(exist_ok=True)
    pd.DataFrame([{"split": "train"} | row for row in rows]).to_csv(folder / f"metadata{chunk}.csv", index=False)
    with h5py.File(folder / f"waveforms{chunk}.hdf5", "w") as file:
        for name, array in arrays.items():
            file[f"data/{name}"] = array
        for key, value in ({"component_order": "ZNE", "sampling_rate": 100} | data_format).items():
            file[f"data_format/{key}"] = value
    return folder


@pytest.fixture
def dataset(tmp_path):
    return small_dataset(tmp_path / "set", events=2, stations=1, noise=1)


def test_a_record_comes_back_as_it_was_written(tmp_path):
    data = DATA.copy()
    data[0, :5] = data[0, 700:720] = data[1, -1] = np.nan
    data[2] = 0
    labels = (Label("a", "Pn", 300.25), Label("b", "P", 400.0), Label("a", "S", 500.5))
    record = write_records(tmp_path / "set", [make_record(data, labels, rate_hz=99.999992, split="dev")]).record(0)
    np.testing.assert_array_equal(record.data, data)
    assert (record.labels, record.rate_hz, record.start, record.split) == (labels, 99.999992, START, "dev")
    assert (record.source, record.noise_samples) == ("set", 200)
    assert [trace.id for trace in record.to_stream()] == ["XX.ST0..HHZ", "XX.ST0..HHN"]


@pytest.mark.parametrize("text", ["NA", "00", "1e5", "a/b$0", "=1+1", "-x", "'=q", 'Ñ,"ü"'])
def test_codes_stay_text_and_no_cell_is_a_formula(tmp_path, text):
    dataset = write_records(tmp_path / "set", [make_record(DATA, [Label(text, "P", 300)], station=text)])
    assert (dataset.record(0).station, dataset.record(0).labels[0].event_id) == (text, text)
    for name, column in (("metadata.csv", "station_code"), ("labels.csv", "event_id")):
        assert pd.read_csv(dataset.path / name, dtype=str, keep_default_na=False)[column][0][0] not in "=+-@"


def test_an_open_dataset_can_be_pickled_and_forked(dataset):
    expected = dataset.record(1).data
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(dataset)).record(1).data, expected)
    context = multiprocessing.get_context("fork")
    answers = context.SimpleQueue()
    child = context.Process(target=lambda: answers.put(float(dataset.record(1).data.sum())))
    child.start()
    child.join()
    assert child.exitcode == 0 and answers.get() == expected.sum()


def test_deleting_a_row_of_metadata_drops_the_record_and_its_labels(dataset):
    lines = (dataset.path / "metadata.csv").read_text().splitlines(keepends=True)
    (dataset.path / "metadata.csv").write_text("".join([lines[0], *lines[2:]]))
    edited = open_dataset(dataset.path)
    assert len(edited.labels()) == 2 and edited.record(0).labels == dataset.record(1).labels


@pytest.mark.parametrize(("order", "rows"), [("ENZ", [2, 1, 0]), ("Z12", [0, 1, 2]), (["E", "Z", "N"], [1, 2, 0])])
@pytest.mark.parametrize("dimensions", ["CW", "WC"])
def test_component_and_dimension_orders(tmp_path, order, rows, dimensions):
    arrays = {"t": DATA if dimensions == "CW" else DATA.T}
    write_foreign(tmp_path, [{"trace_name": "t"}], arrays, component_order=order, dimension_order=dimensions)
    np.testing.assert_array_equal(open_dataset(tmp_path).record(0).data, DATA[rows])


def test_bucket_slices_with_their_own_rates_and_components(tmp_path):
    rows = [
        {"trace_name": "bucket0$1,:3,:600", "trace_sampling_rate_hz": 40},
        {"trace_name": "bucket0$0,:1,:1000", "trace_dt_s": 0.004, "trace_component_order": "Z"},
        {"trace_name": "bucket0$0"},
    ]
    records = list(open_dataset(write_foreign(tmp_path, rows, {"bucket0": [DATA, 2 * DATA]})).records())
    assert [(record.rate_hz, record.components) for record in records] == [(40, "ZNE"), (250, "Z"), (100, "ZNE")]
    np.testing.assert_array_equal(records[0].data, 2 * DATA[:, :600])
    assert records[0].start + records[0].duration_s < records[1].start


@pytest.mark.parametrize("listed", [True, False])
def test_chunks_are_read_as_one_set(tmp_path, listed):
    for year in (2001, 2002):
        write_foreign(tmp_path, [{"trace_name": "t"}], {"t": DATA * year}, chunk=f"_{year}", sampling_rate=year)
    if listed:
        (tmp_path / "chunks").write_text("_2001\n_2002\n")
    for year, record in zip((2001, 2002), open_dataset(tmp_path).records(), strict=True):
        assert record.rate_hz == year and np.array_equal(record.data, DATA * year)


def test_every_arrival_column_gives_labels_and_an_unpicked_quake_is_not_noise(tmp_path):
    names = ["p", "P", "Pg", "Pn", "P1", "s", "S", "Sg", "Sn", "S1"]
    rows = [{f"trace_{name}_arrival_sample": 300.5} for name in names]
    rows += [{"trace_P_arrival_sample": 300, "trace_Pn_arrival_sample": 300, "trace_Pg_arrival_sample": 350}]
    rows += [{"trace_category": "noise"}, {"trace_category": "earthquake_local"}]
    dataset = open_dataset(write_foreign(tmp_path, [row | {"trace_name": "t"} for row in rows], {"t": DATA}))
    assert " ".join(dataset.labels()["phase"]) == "P P Pg Pn P S S Sg Sn S Pn Pg"
    assert dataset.noise_indices().tolist() == [11] and dataset.record(12).noise_samples == 0


def test_padding_in_a_foreign_set_is_a_gap(tmp_path):
    data = DATA.copy()
    data[:, :300] = data[2] = 0
    record = open_dataset(write_foreign(tmp_path, [{"trace_name": "t"}], {"t": data})).record(0)
    data[:2, :300] = np.nan
    np.testing.assert_array_equal(record.data, data)


def test_a_set_without_splits_is_split_by_event(tmp_path):
    rows = [{"trace_name": "t", "source_id": f"e{number // 3}", "split": ""} for number in range(300)]
    with pytest.warns(PicknetWarning, match="no splits"):
        metadata = open_dataset(write_foreign(tmp_path, rows, {"t": DATA})).metadata
    assert set(metadata["split"]) == {"train", "dev", "test"}
    assert (metadata.groupby("source_id")["split"].nunique() == 1).all()


def test_a_set_far_larger_than_memory_opens_and_only_an_oversized_trace_is_refused(tmp_path):
    write_foreign(tmp_path, [{"trace_name": "huge$99999,:3,:1000"}, {"trace_name": "huge"}], {})
    with h5py.File(tmp_path / "waveforms.hdf5", "a") as file:
        file.create_dataset("data/huge", (10**8, 3, 1000), "f4", chunks=(1, 3, 1000))[99999] = DATA
    dataset = open_dataset(tmp_path)
    np.testing.assert_array_equal(dataset.record(0).data, DATA)
    with pytest.raises(PicknetError, match="limit"):
        dataset.record(1)


@pytest.mark.parametrize("name", ["absent", "t$__import__", "t$:2"])
def test_a_trace_that_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(PicknetError, match=r"trace .* cannot be read"):
        open_dataset(write_foreign(tmp_path, [{"trace_name": name}], {"t": DATA})).record(0)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("waveforms.hdf5", lambda content: content[: len(content) // 2], "damaged"),
        ("waveforms.hdf5", lambda content: b"not hdf5", "damaged"),
        ("waveforms.hdf5", None, "missing"),
        ("metadata.csv", None, "not a dataset"),
        ("metadata.csv", lambda content: b"", "damaged"),
        ("metadata.csv", lambda content: bytes(range(128, 256)), "damaged"),
        ("metadata.csv", lambda content: b"name,age\nx,1\n", "no column trace_name"),
        ("metadata.csv", lambda content: content.replace(b",100.0,", b",-1,"), "sampling rate"),
        ("labels.csv", lambda content: content.replace(b",P,", b",Q,"), "neither P nor S"),
        ("labels.csv", None, "labels.csv"),
    ],
)
def test_a_damaged_dataset_is_refused(dataset, name, damage, message):
    file = dataset.path / name
    if damage:
        file.write_bytes(damage(file.read_bytes()))
    else:
        file.unlink()
    with pytest.raises(PicknetError, match=message):
        open_dataset(dataset.path)


def test_a_newer_dataset_is_refused(tmp_path):
    with pytest.raises(PicknetError, match="newer"):
        open_dataset(write_foreign(tmp_path, [{"trace_name": "t"}], {"t": DATA}, picknet_format_version=99))
