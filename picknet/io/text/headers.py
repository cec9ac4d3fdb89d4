"""What a table's columns are called and hold, and where they stand in a user's header."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

_CLOCK_PARTS = (("year", "yr"), ("month", "mo"), ("day", "dy"), ("hour", "hr"), ("minute", "min"), ("second", "sec"))


def header_key(name: object) -> str:
    """A header without case, accents, spaces or punctuation: `Elev. (m)` gives `elevm`."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", str(name)).lower())


@dataclass(frozen=True)
class Column:
    """`synonyms` are header keys, best first; each may end in one of `units`, which scales the values."""

    name: str
    kind: Literal["text", "number", "time", "date"] = "text"
    synonyms: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = False
    may_be_blank: bool = False
    hemispheres: str = ""
    in_thousands: bool = False
    is_appended: bool = False
    """Stands after all others, so that scripts which count columns from the left keep working."""

    @property
    def dtype(self) -> type | str:
        return str if self.kind == "text" else float if self.kind == "number" else "datetime64[ns, UTC]"

    @cached_property
    def scales(self) -> dict[str, float]:
        units = {"": 1.0, **self.units}
        spelled = {stem + unit: scale for stem in self.synonyms.split() for unit, scale in units.items()}
        return {header_key(self.name): 1.0, **spelled}


UTC_UNITS = dict.fromkeys(("utc", "gmt", "z", "iso", "s", "epoch"), 1.0)
NETWORK = Column("network", synonyms="net networkcode netcode stationnetworkcode netw red")
STATION = Column(
    "station", synonyms="sta stationcode stacode stn stat stationid traceid seedid estacion stationname", required=True
)
LOCATION = Column("location", synonyms="loc locationcode loccode locid")
CHANNEL = Column("channel", synonyms="cha chan channelcode chn component comp")
LATITUDE = Column(
    "latitude",
    "number",
    "latitude lat latitud stla evla stationlatitude sourcelatitude",
    {"deg": 1, "degrees": 1, "dd": 1, "n": 1, "degn": 1},
    required=True,
    hemispheres="ns",
)
LONGITUDE = Column(
    "longitude",
    "number",
    "longitude lon long lng longitud stlo evlo stationlongitude sourcelongitude",
    {"deg": 1, "degrees": 1, "dd": 1, "e": 1, "dege": 1},
    required=True,
    hemispheres="ew",
)


def _clock_part_headers(keys: Sequence[str]) -> list[int]:
    """Where the year, month, day, hour, minute and second stand, if each has a column."""
    places = [next((keys.index(key) for key in spellings if key in keys), None) for spellings in _CLOCK_PARTS]
    return [] if None in places else [place for place in places if place is not None]


def find_columns(headers: Sequence[object], columns: Sequence[Column]) -> dict[str, list[int]]:
    """The places among `headers` of each column that is present; a time may be spread over several."""
    keys = [header_key(header) for header in headers]
    found: dict[str, list[int]] = {}
    for column in columns:
        taken = {place for places in found.values() for place in places}
        matches = [keys.index(key) for key in column.scales if key in keys and keys.index(key) not in taken]
        if matches:
            found[column.name] = matches[:1]
        elif column.kind == "time" and (parts := _clock_part_headers(keys)):
            found[column.name] = parts
    return found
