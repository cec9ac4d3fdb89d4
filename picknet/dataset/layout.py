"""The names and limits of a dataset folder: SeisBench's two files, and two tables of our own."""

FORMAT_VERSION = 1
VERSION_KEY = "picknet_format_version"

METADATA_FILE = "metadata.csv"
WAVEFORMS_FILE = "waveforms.hdf5"
LABELS_FILE = "labels.csv"
REJECTED_FILE = "rejected.csv"

# A day at 1,000 Hz fits. Anything longer is damage, and would exhaust memory.
MAX_RECORD_SAMPLES = 100_000_000
MAX_RATE_HZ = 100_000.0

PICK_COLUMNS = ("event_id", "network", "station", "phase", "time")
LABEL_COLUMNS = (*PICK_COLUMNS, "trace_name", "sample", "snr_db", "onset_offset_s", "flags")
REJECTED_COLUMNS = (*PICK_COLUMNS, "reason", "split")
