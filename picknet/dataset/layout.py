"""The files of a dataset folder: SeisBench's two files, and two tables of our own."""

FORMAT_VERSION = 1
VERSION_KEY = "picknet_format_version"

METADATA_FILE = "metadata.csv"
WAVEFORMS_FILE = "waveforms.hdf5"
LABELS_FILE = "labels.csv"
REJECTED_FILE = "rejected.csv"

PICK_COLUMNS = ("event_id", "network", "station", "phase", "time")
LABEL_COLUMNS = (*PICK_COLUMNS, "trace_name", "sample", "snr_db", "onset_offset_s", "flags")
REJECTED_COLUMNS = (*PICK_COLUMNS, "reason", "split")
