"""CPU seconds to write and read picks in each format: python scripts/benchmarks/table_formats.py [COUNT]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from picknet.io.tables.picks import read_picks, write_picks


def generated_picks(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    rows = np.arange(count)
    return pd.DataFrame(
        {
            "event_id": rows // 40,
            "network": "XX",
            "station": [f"S{row % 40 // 2:03d}" for row in rows],
            "phase": np.where(rows % 2, "S", "P"),
            "time": pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(rows + random.random(count), unit="s"),
            "probability": random.random(count).round(3),
            "uncertainty_s": random.uniform(0.01, 0.3, count).round(3),
        }
    )


def main(count: int) -> None:
    picks = read_picks(generated_picks(count))
    with tempfile.TemporaryDirectory() as folder:
        for name in ("picks.csv", "picks.obs", "picks.xml"):
            start = time.process_time()
            write_picks(picks, Path(folder) / name)
            written = time.process_time()
            read = read_picks(Path(folder) / name)
            print(
                f"{name}: {len(read)} picks, write {written - start:.2f} s, read {time.process_time() - written:.2f} s"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
