"""The columns of the picks and events tables. Everything that reads, builds or writes one takes them from here."""

from dataclasses import replace

from picknet.io.text import headers
from picknet.io.text.headers import (
    CHANNEL,
    EVENT_ID,
    LOCATION,
    NETWORK,
    PHASE,
    POLARITY,
    STATION,
    UTC_UNITS,
    Column,
    positions_of,
)

AUTOMATIC, CONFIRMED, MANUAL, REJECTED = headers.AUTOMATIC, headers.CONFIRMED, headers.MANUAL, headers.REJECTED

PICKS = (
    NETWORK,
    replace(STATION, synonyms=f"{STATION.synonyms} id"),
    PHASE,
    Column(
        "time",
        "time",
        "time datetime timestamp arrival onset utc epoch hora date",
        UTC_UNITS,
        required=True,
        owned="picktime timepick phasetime timephase arrivaltime timearrival arrtime onsettime peaktime",
        differs_within_event=True,
    ),
    EVENT_ID,
    LOCATION,
    CHANNEL,
    Column("probability", "number", "prob phasescore phaseprob peakvalue score confidence"),
    Column(
        "uncertainty_s",
        "number",
        "uncertainty timeuncertainty pickerror timeerror error err sigma",
        {"s": 1, "sec": 1, "ms": 1e-3},
    ),
    Column("pick_id", is_appended=True),
    Column("author", is_appended=True),
    Column("status", is_appended=True),
    POLARITY,
    Column("polarity_probability", "number", is_appended=True),
)
PICK_COLUMNS = tuple(column.name for column in PICKS)

# An event that could not be located has a row, with its time and position blank.
ORIGINS = (
    Column("event_id", synonyms="event evid id eventidx eventindex sourceid idx"),
    Column(
        "time",
        "time",
        "time datetime timestamp date",
        UTC_UNITS,
        required=True,
        may_be_blank=True,
        owned="origintime timeorigin eventtime timeevent sourceorigintime ot",
    ),
    *(replace(column, may_be_blank=True) for column in positions_of("event source origin ev", "ev")),
    Column("depth_km", "number", "depth dep", {"km": 1, "m": 1e-3}, owned="evdp sourcedepth eventdepth origindepth"),
)
_ERRORS = ("rms_s", "time_error_s", "horizontal_error_km", "depth_error_km")
_AXES = ("major_km", "middle_km", "minor_km", "azimuth_deg", "plunge_deg", "rotation_deg")
EVENT_COUNTS = ("n_picks", "n_stations")
LOCATED_EVENTS = (
    *ORIGINS,
    *(Column(name, "number") for name in (*_ERRORS, *(f"ellipsoid_{axis}" for axis in _AXES))),
    *(Column(name, "number") for name in ("gap_deg", "nearest_km", *EVENT_COUNTS)),
    *(Column(name) for name in ("method", "flags", "reason", "note")),
    Column("false_probability", "number"),
    Column("status"),
)
EVENTS = (
    *LOCATED_EVENTS,
    Column("magnitude", "number", "mag"),
    Column("magnitude_type", synonyms="magtype"),
    Column("magnitude_uncertainty", "number"),
    Column("magnitude_stations", "number"),
)

# What the writers of bulletins take from a table of amplitudes, which has a row for each event and channel.
AMPLITUDES = (
    Column("event_id", required=True),
    NETWORK,
    STATION,
    LOCATION,
    CHANNEL,
    Column("time", "time", required=True, may_be_blank=True),
    Column("amplitude_nm", "number", required=True, may_be_blank=True),
    *(Column(name, "number") for name in ("period_s", "snr", "distance_km", "magnitude", "station_magnitude")),
    Column("reason"),
)
