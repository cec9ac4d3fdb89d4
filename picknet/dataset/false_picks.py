"""The picks that a reviewer rejected, which a picker should learn not to make."""

import pandas as pd

from picknet.dataset.store import Dataset
from picknet.errors import PicknetError
from picknet.io.text.delimited import read_columns
from picknet.io.text.headers import Column

FALSE_PICKS_FILE = "false_picks.csv"
FALSE_PICK_COLUMNS = ["network", "station", "phase", "time", "trace_name", "sample"]
_READ = (Column("trace_name", required=True), Column("phase", required=True), Column("sample", "number", required=True))


def read_false_picks(dataset: Dataset) -> pd.DataFrame:
    """`record` (its index), `phase` (P or S) and `sample`. Most datasets have none."""
    path = dataset.path / FALSE_PICKS_FILE
    if not path.exists():
        return pd.DataFrame({"record": [], "phase": [], "sample": []}).astype({"record": int, "phase": str})
    table = read_columns(path, _READ, strict=True).reset_index(drop=True)
    table["record"] = pd.Index(dataset.metadata["trace_name"]).get_indexer(table["trace_name"])
    if len(unknown := table["trace_name"][table["record"] < 0]):
        raise PicknetError(f"{path}: names the record {unknown.iloc[0]}, which the dataset does not hold")
    return table[["record", "phase", "sample"]]
