"""The station headers of SEED volumes, dataless or full, and of XML-SEED, through ObsPy."""

import re
from typing import TYPE_CHECKING

from picknet.io.formats.registry import Format, InputFile, Reader
from picknet.io.formats.sensors import inventory_cells
from picknet.io.formats.through_obspy import obspy_inventory
from picknet.io.formats.xml import well_declared

if TYPE_CHECKING:
    from obspy import Inventory

# A record's number, V for a volume header, and the type of its first blockette.
_VOLUME_HEADER = re.compile(rb"\d{6}V 0\d\d")


def is_seed(file: InputFile) -> bool:
    return file.xml_root == "xseed" or _VOLUME_HEADER.match(file.content) is not None


def read_seed(file: InputFile) -> "Inventory":
    if file.xml_root:
        return obspy_inventory(well_declared(file.content, file.path), "XSEED", "XML-SEED", file.path)
    return obspy_inventory(file.content, "SEED", "SEED", file.path)


FORMAT = Format(
    "SEED",
    {
        "stations": Reader(is_seed, lambda file: inventory_cells(read_seed(file), file.path), "bytes"),
        "responses": Reader(is_seed, read_seed, "bytes"),
    },
)
