"""RESP files, through ObsPy. They hold responses and no positions."""

from picknet.io.formats.registry import Format, Reader
from picknet.io.formats.through_obspy import obspy_inventory

FORMAT = Format(
    "RESP",
    {
        "responses": Reader(
            lambda file: any(line.startswith("B050F03") for line in file.head),
            lambda file: obspy_inventory(file.text.encode(), "RESP", "RESP", file.path),
        )
    },
)
