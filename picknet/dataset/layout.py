"""The files of a dataset folder: SeisBench's two files, and two tables of our own."""

FORMAT_VERSION = 1
VERSION_KEY = "picknet_format_version"

METADATA_FILE = "metadata.csv"
WAVEFORMS_FILE = "waveforms.hdf5"
LABELS_FILE = "labels.csv"
REJECTED_FILE = "rejected.csv"

PICK_COLUMNS = ("event_id", "network", "station", "phase", "time")
LABEL_COLUMNS = (*PICK_COLUMNS, "trace_name", "sample", "snr_db", "onset_offset_s", "flags")
LABEL_FACTS = ("distance_km", "magnitude", "polarity")
"""Further columns of the labels, which are blank where the catalogue is silent and absent from older datasets."""
REJECTED_COLUMNS = (*PICK_COLUMNS, "reason", "split")

CODE_SYNONYMS = {
    "source_id": ("event_id", "source_event_id", "evid"),
    "station_network_code": ("network_code", "network"),
    "station_code": ("receiver_code", "station"),
    "station_location_code": ("location_code",),
    "trace_channel": ("station_channel_code", "station_channels", "station_instrument", "receiver_type"),
    "trace_category": ("source_type",),
}
"""What sets from elsewhere call the metadata's columns of codes."""
