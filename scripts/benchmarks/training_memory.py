"""Peak memory of `picknet train --model unet` as the dataset outgrows the machine (Linux).

python scripts/benchmarks/training_memory.py [--gigabytes 2 36] [--scratch DIR]
"""

import argparse
import tempfile
from math import ceil
from pathlib import Path

import h5py
import numpy as np
from speed import PICKNET, measure

SAMPLES, P_SAMPLE, S_SAMPLE = 6000, 1500, 2200
RECORDS_PER_BUCKET = 500
SHORT_RUN = ("trainer.max_epochs=1", "learning.batches_per_epoch=300")


def write_dataset(folder: Path, gigabytes: float) -> int:
    """Minutes of noise with two onsets, in buckets as SeisBench stores STEAD. One bucket is dev. Returns the count."""
    envelope = np.ones(SAMPLES, dtype=np.float32)
    for onset in (P_SAMPLE, S_SAMPLE):
        envelope[onset:] += 20 * np.exp(-np.arange(SAMPLES - onset) / 200)
    bucket = np.random.default_rng(0).standard_normal((RECORDS_PER_BUCKET, 3, SAMPLES), dtype=np.float32) * envelope
    buckets = max(ceil(gigabytes * 1e9 / bucket.nbytes), 2)
    folder.mkdir()
    with h5py.File(folder / "waveforms.hdf5", "w") as file, (folder / "metadata.csv").open("w") as table:
        file["data_format/dimension_order"], file["data_format/component_order"] = "CW", "ZNE"
        table.write("trace_name,split,source_id,station_code,trace_sampling_rate_hz,")
        table.write("trace_p_arrival_sample,trace_s_arrival_sample\n")
        for number in range(buckets):
            file[f"data/bucket{number}"] = bucket
            table.writelines(
                f'"bucket{number}${row},:3,:{SAMPLES}",{"train" if number else "dev"},{number}_{row},S{row},100,'
                f"{P_SAMPLE},{S_SAMPLE}\n"
                for row in range(RECORDS_PER_BUCKET)
            )
    return buckets * RECORDS_PER_BUCKET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[2, 36])
    parser.add_argument("--scratch", type=Path, help="where to put the generated data")
    arguments = parser.parse_args()
    print("| Dataset | Records | Peak memory | CPU time |\n|---|---|---|---|")
    for gigabytes in arguments.gigabytes:
        with tempfile.TemporaryDirectory(dir=arguments.scratch) as name:
            data, run = Path(name, "data"), Path(name, "run")
            records = write_dataset(data, gigabytes)
            settings = [f"--set={change}" for change in SHORT_RUN]
            cost = measure([*PICKNET, "train", data, "--model", "unet", "--out", run, *settings])
            print(f"| {gigabytes:g} GB | {records:,} | {cost.peak_mb:,.0f} MB | {cost.cpu_s:.0f} s |", flush=True)


if __name__ == "__main__":
    main()
