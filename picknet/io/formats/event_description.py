"""Where picknet's columns stand in QuakeML's description of an event, which SeisComP XML shares."""

import re
from urllib.parse import quote, unquote

KM_PER_DEGREE = 111.195
ID_PREFIX = "smi:local/picknet/"
UNASSOCIATED_ID = f"{ID_PREFIX}unassociated"
# Values that QuakeML has no element for travel as JSON in a comment that begins with this.
COMMENT_PREFIX = "picknet: "
# The events table's column, its path below <origin>, and the QuakeML units in one of the column's.
ORIGIN_VALUES = (
    ("latitude", "latitude/value", 1),
    ("longitude", "longitude/value", 1),
    ("depth_km", "depth/value", 1000),
    ("rms_s", "quality/standardError", 1),
    ("time_error_s", "time/uncertainty", 1),
    ("horizontal_error_km", "originUncertainty/horizontalUncertainty", 1000),
    ("depth_error_km", "depth/uncertainty", 1000),
    ("gap_deg", "quality/azimuthalGap", 1),
    ("nearest_km", "quality/minimumDistance", 1 / KM_PER_DEGREE),
    ("n_picks", "quality/usedPhaseCount", 1),
    ("n_stations", "quality/usedStationCount", 1),
)
ELLIPSOID_VALUES = (
    ("ellipsoid_major_km", "semiMajorAxisLength", 1000),
    ("ellipsoid_middle_km", "semiIntermediateAxisLength", 1000),
    ("ellipsoid_minor_km", "semiMinorAxisLength", 1000),
    ("ellipsoid_azimuth_deg", "majorAxisAzimuth", 1),
    ("ellipsoid_plunge_deg", "majorAxisPlunge", 1),
    ("ellipsoid_rotation_deg", "majorAxisRotation", 1),
)
MAGNITUDE_VALUES = (
    ("magnitude", "mag/value", 1),
    ("magnitude_uncertainty", "mag/uncertainty", 1),
    ("magnitude_stations", "stationCount", 1),
)
CODE_ATTRIBUTES = {name: f"{name}Code" for name in ("network", "station", "location", "channel")}
OWN_EVENT_VALUES = ("method", "flags", "reason", "note", "false_probability", "status")


def id_part(text: str) -> str:
    # Resource ids may not hold %, so * stands in for it.
    return quote(text, safe="", errors="replace").replace("%", "*")


def own_id(public_id: str, kind: str) -> str:
    """The id that we wrote as the last part of `public_id`, or else `public_id` itself."""
    is_ours = public_id.startswith(f"{ID_PREFIX}{kind}/")
    return unquote(public_id.rpartition("/")[2].replace("*", "%")) if is_ours else public_id


def short_event_id(public_id: str) -> str:
    """The last part of an id, such as ci38443095."""
    if public_id.startswith(f"{ID_PREFIX}event/"):
        return own_id(public_id, "event")
    if asked := re.search(r"[?&]eventid=([^&]+)", public_id, re.IGNORECASE):
        return asked[1]
    return re.split(r"[/=]", public_id.rstrip("/"))[-1]
