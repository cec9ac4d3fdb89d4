"""Which channels belong to one instrument, which of them is the vertical, and which instrument to prefer."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from picknet.diagnostics import report_skip, warn
from picknet.errors import UsageError
from picknet.signal.segment import Codes, Segment

LOWEST_RATE_HZ = 10
HIGHEST_RATE_HZ = 20_000

_WORD_CHANNEL = re.compile(r"(UD|NS|EW)(\d?)")
_SLOTS = {"Z": 0, "UD": 0, "": 0, "N": 1, "NS": 1, "Y": 1, "R": 1, "E": 2, "EW": 2, "X": 2, "T": 2}
_NUMBERED = ("1", "2", "3")
# Northern California's boreholes number their channels from the vertical.
_NETWORKS_WITH_1_VERTICAL = ("BP", "BK", "NC")
# SEED's instrument letters for ground motion. Pressure, mass position and state of health are the rest.
_SEISMOMETERS = "HLPXY"
_ACCELEROMETERS = "NG"
_BANDS_BY_PREFERENCE = "HECDFGBSM"


@dataclass(frozen=True)
class Instrument:
    """One sensor's channels at a station."""

    components: tuple[list[Segment], list[Segment], list[Segment]]
    """The segments of the vertical, the north or first horizontal, and the east or second horizontal."""
    name: Codes
    """The channel is a pattern, such as HH?."""

    def preference(self, live: tuple[bool, ...]) -> tuple[object, ...]:
        """Sorts first for the instrument to use at a time when these of its components have data."""
        pattern = self.name.channel.upper()
        band, sensor = (pattern[0], pattern[1]) if len(pattern) == 3 else ("H", "H")
        band_rank = (_BANDS_BY_PREFERENCE + band).index(band)
        return (not live[0], sensor in _ACCELEROMETERS, -sum(live), sensor != "H", band_rank, self.name)


def check_vertical(vertical: str | None) -> None:
    if vertical not in (None, *_NUMBERED):
        raise UsageError(f"the vertical among channels named 1, 2 and 3 must be one of those, not {vertical!r}")


def group_by_station(segments: Iterable[Segment]) -> dict[tuple[str, str], list[Segment]]:
    stations = defaultdict(list)
    for segment in segments:
        stations[segment.codes.network, segment.codes.station].append(segment)
    return dict(sorted(stations.items()))


def why_unusable(channel: str, rate_hz: float) -> str | None:
    """Why a channel cannot be picked, or None if it can."""
    pattern, orientation = _split_channel(channel)
    if len(pattern) == 3 and pattern[1].isalpha() and pattern[1] not in _SEISMOMETERS + _ACCELEROMETERS:
        return "not a seismometer or accelerometer"
    if orientation not in _SLOTS and orientation not in _NUMBERED:
        return "the orientation is not one of Z/N/E, 1/2/3 or UD/NS/EW"
    if not LOWEST_RATE_HZ * 0.99 <= rate_hz <= HIGHEST_RATE_HZ:
        return f"{rate_hz:g} Hz is outside the {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz that can be picked"
    return None


def report_unusable(channels: Iterable[tuple[Codes, float]]) -> None:
    """Report a station none of whose channels, given with their rates, can be picked."""
    causes = {codes: why_unusable(codes.channel, rate_hz) for codes, rate_hz in channels}
    if causes and all(causes.values()):
        first = min(causes)
        details = "; ".join(f"{codes.channel}: {cause}" for codes, cause in sorted(causes.items())[:6])
        report_skip(f"{first.network}.{first.station}", f"no channel can be picked ({details})")


def find_instruments(segments: Iterable[Segment], vertical: str | None = None) -> list[Instrument]:
    """Sort one station's segments into instruments, leaving out channels that cannot be picked.

    `vertical` says which of channels named 1, 2 and 3 is the vertical, at an instrument that has no Z.
    """
    sensors: dict[Codes, dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for segment in segments:
        if segment.samples.dtype.kind in "iuf" and why_unusable(segment.codes.channel, segment.rate_hz) is None:
            pattern, orientation = _split_channel(segment.codes.channel)
            sensors[segment.codes._replace(channel=pattern)][orientation].append(segment)
    return [_instrument(name, channels, vertical) for name, channels in sorted(sensors.items())]


def _split_channel(channel: str) -> tuple[str, str]:
    """The pattern that an instrument's channels share, and this one's orientation."""
    channel = channel.rstrip().upper()
    if word := _WORD_CHANNEL.fullmatch(channel):
        return f"??{word[2]}", word[1]
    if channel == "U":
        return "?", "UD"
    if len(channel) == 2 and channel[1] in "HL":
        return f"{channel}?", ""
    return f"{channel[:-1]}?", channel[-1:]


def _instrument(name: Codes, channels: dict[str, list[Segment]], vertical: str | None) -> Instrument:
    slots: dict[int, str] = {}
    for orientation in _SLOTS:
        if orientation in channels:
            slots.setdefault(_SLOTS[orientation], orientation)
    numbers = list(_NUMBERED)
    if 0 not in slots:
        number = vertical or ("1" if name.network in _NETWORKS_WITH_1_VERTICAL else "3")
        numbers.remove(number)
        if number in channels:
            slots[0] = number
            if vertical is None:
                warn(f"{name}: channel {number} is taken as the vertical; if it is another, set --vertical")
    elif "3" in channels:
        numbers.remove("2" if "1" in channels and "2" not in channels else "1")
    for slot, number in zip((1, 2), numbers, strict=False):
        if number in channels:
            slots.setdefault(slot, number)
    z, n, e = (channels[slots[slot]] if slot in slots else [] for slot in range(3))
    return Instrument((z, n, e), name)
