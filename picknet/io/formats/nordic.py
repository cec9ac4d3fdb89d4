"""SEISAN's Nordic files, old and new, through ObsPy."""

import io
import re
import warnings

import pandas as pd

from picknet.errors import PicknetError
from picknet.io.formats.bulletin import Bulletin
from picknet.io.formats.quakeml import read_catalog
from picknet.io.formats.registry import Format, InputFile, Reader
from picknet.io.text.decoding import first_lines
from picknet.io.text.times import name_from_time

# The line of type 1 that opens an event: year, month and day, hour and minute, seconds, distance class.
_EVENT_LINE = re.compile(r" \d{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.[LRD]")
_FAULTS_OF_DAMAGED_LINES = (ValueError, LookupError, TypeError, AttributeError, OverflowError, UnboundLocalError)


def is_nordic(file: InputFile) -> bool:
    return _EVENT_LINE.match(next((line for line in first_lines(file.text) if line.strip()), "")) is not None


def read_nordic(text: str, origin: object) -> Bulletin:
    from obspy.core.event import ResourceIdentifier
    from obspy.io.nordic import NordicParsingError
    from obspy.io.nordic.core import read_nordic as read_with_obspy

    # Editors strip the trailing blanks that ObsPy relies on.
    padded = "".join(f"{line.rstrip():<80}\n" for line in text.strip("\n").split("\n"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of covariances and moment tensors, which we do not use
            catalog = read_with_obspy(io.StringIO(padded))
    except (NordicParsingError, *_FAULTS_OF_DAMAGED_LINES) as error:
        raise PicknetError(f"{origin}: is a damaged Nordic file ({error})") from None
    for event in catalog:
        # ObsPy's own ids are random, and the same file must give the same events and picks.
        event.resource_id = ResourceIdentifier(
            f"smi:local/{name_from_time(pd.Timestamp(event.origins[0].time.datetime))}"
        )
    bulletin = read_catalog(catalog, origin)
    for pick in bulletin.picks:
        pick["pick_id"] = ""
    return bulletin


FORMAT = Format("Nordic", {"bulletin": Reader(is_nordic, lambda file: read_nordic(file.text, file.path))})
