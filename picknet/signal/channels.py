"""What a channel's name says: its instrument, whether it records ground motion, and which way it points."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from picknet.errors import UsageError
from picknet.signal.segment import Codes

# SEED's instrument letters for ground motion. Pressure, mass position and state of health are the rest.
_SEISMOMETERS = "HLPXY"
ACCELEROMETERS = "NG"
DOUBTFUL = "BV"
"""Creep and volume in SEED, which point nowhere. With an orientation, they are older names for seismometers."""

_WORDS = {"UD": "Z", "U": "Z", "UP": "Z", "VERT": "Z", "VERTICAL": "Z", "NS": "N", "NORTH": "N", "EW": "E", "EAST": "E"}
_WORD_CHANNEL = re.compile(rf"({'|'.join(word for word in _WORDS if len(word) > 1)})(\d?)")
# Vertical, first and second horizontal, each in order of preference.
_LETTERS = (("Z", ""), ("N", "Y", "R"), ("E", "X", "T"))
_GUESSED_HORIZONTALS = ((1, "A"), (2, "B"), (1, "U"), (2, "V"), (1, "L"))
# Northern California's boreholes number their channels from the vertical.
_NETWORKS_WITH_1_VERTICAL = ("BP", "BK", "NC")


class Arrangement(NamedTuple):
    """How one instrument's channels are used."""

    components: list[list[Codes]]
    """The vertical and the two horizontals. One may go by several spellings."""
    guesses: list[str]
    left_out: dict[Codes, str]
    """With the cause."""


def check_vertical(vertical: str | None) -> None:
    if vertical is None:
        return
    if not (isinstance(vertical, str) and re.fullmatch(r"[^.,*?]{1,8}", vertical.strip())):
        raise UsageError(f"the vertical is an orientation such as 1, or a channel such as HH1, not {vertical!r}")
    if vertical.upper() == "Z":
        raise UsageError("Z is always the vertical; --vertical names the one to use where there is no Z")


@lru_cache(maxsize=256)
def split_channel(channel: str) -> tuple[str, str]:
    """The pattern that an instrument's channels share, and this one's orientation."""
    channel = channel.strip().upper()
    if word := _WORD_CHANNEL.fullmatch(re.sub("[-_/]", "", channel)):
        return f"??{word[2]}" if word[2] else "?", _WORDS[word[1]]
    if len(channel) == 2 and channel[1] in "HL":
        return f"{channel}?", ""
    return f"{channel[:-1]}?", _WORDS.get(channel, channel[-1:])


def sensor_letters(channel: str) -> str:
    """What tells the sensors at one location apart. The band does not: one sensor is often recorded at two rates."""
    pattern = split_channel(channel)[0]
    return pattern[1:] if len(pattern) == 3 and pattern[1].isalpha() else pattern


def is_ground_motion(channel: str, vertical: str | None) -> bool:
    pattern, orientation = split_channel(channel)
    if len(pattern) != 3 or not pattern[1].isalpha() or pattern[1] in _SEISMOMETERS + ACCELEROMETERS:
        return True
    return (pattern[1] in DOUBTFUL and orientation in ("Z", "N", "E", "V")) or _is_named(pattern, vertical)


def arrange(channels: Collection[Codes], vertical: str | None) -> Arrangement:
    """Sort channels that share a pattern into components."""
    first = next(iter(channels))
    pattern = split_channel(first.channel)[0]
    orientations = {codes: split_channel(codes.channel)[1] for codes in channels}
    present = set(orientations.values())
    slots, guesses = _slots(present, pattern, first.network, vertical)
    if len(pattern) == 3 and pattern[1] in DOUBTFUL and not _is_named(pattern, vertical):
        guesses.append(f"taken for a seismometer, although {pattern[1]} does not stand for one in SEED")
    is_known = {letter for letters in _LETTERS for letter in letters}.__contains__
    left_out = {
        codes: "other channels of its instrument serve as the components"
        if is_known(orientation) or len(slots) == 3
        else "its orientation is not known; rotate it to Z, N and E, or name the vertical with --vertical"
        for codes, orientation in orientations.items()
        if orientation not in slots.values()
    }
    components = [[codes for codes in channels if orientations[codes] == slots.get(slot)] for slot in range(3)]
    return Arrangement(components, guesses, left_out)


def _is_named(pattern: str, vertical: str | None) -> bool:
    """Whether `vertical` is the whole name of a channel of this instrument."""
    return vertical is not None and len(vertical) > 1 and split_channel(vertical)[0] == pattern


def _slots(present: set[str], pattern: str, network: str, vertical: str | None) -> tuple[dict[int, str], list[str]]:
    """The orientation that serves as each component, and what had to be guessed."""
    stated = None
    if vertical and (_is_named(pattern, vertical) or (len(vertical) == 1 and present.isdisjoint(_LETTERS[0]))):
        stated = split_channel(vertical)[1]
    # An orientation that this instrument lacks is meant for another, unless it is the dead one of three numbers.
    if stated not in present and not (stated and stated in "0123" and present <= set(_triple(stated, present))):
        stated = None
    upright = stated if stated is not None else _likely_vertical(present, network)
    slots, guesses = {0: upright} if upright in present else {}, []
    if slots and stated is None and upright not in _LETTERS[0]:
        guesses.append(f"channel {upright} is taken as the vertical; if it is another, set --vertical")
    known = [(slot, letter) for slot in (1, 2) for letter in _LETTERS[slot]]
    known += zip((1, 2), _numbered_horizontals(upright, present), strict=False)
    # Three inclined components, A/B/C or U/V/W, are no horizontals unless the user calls one the vertical.
    guessed = _GUESSED_HORIZONTALS if slots and present.isdisjoint("CW") else ()
    if stated is not None:
        known += [(slot, other) for other in sorted(present) for slot in (1, 2) if not other.isdigit()]
    for slot, orientation in (*known, *guessed):
        if orientation in present and slot not in slots and orientation not in slots.values():
            slots[slot] = orientation
            if (slot, orientation) not in known:
                guesses.append(f"channel {orientation} is taken as a horizontal")
    return slots, guesses


def _likely_vertical(present: set[str], network: str) -> str:
    """It need not be present: channels 1 and 2 are horizontals even while 3 has no data."""
    for letter in _LETTERS[0]:
        if letter in present:
            return letter
    if "V" in present and present.isdisjoint("UW"):
        return "V"
    if "0" in present:
        return "0"
    return "1" if network in _NETWORKS_WITH_1_VERTICAL else "3"


def _triple(number: str, present: set[str]) -> list[str]:
    """The numbers of the sensor that has this one. A recorder counts its channels in threes, from 0 or from 1."""
    lowest = 0 if "0" in {number, *present} else 1
    first = int(number) - (int(number) - lowest) % 3
    return [str(first + offset) for offset in range(3)]


def _numbered_horizontals(upright: str, present: set[str]) -> list[str]:
    if upright.isdecimal():
        return [number for number in _triple(upright, present) if number != upright]
    if "3" in present:
        return ["1", "3"] if "1" in present and "2" not in present else ["2", "3"]
    return ["0", "1"] if "0" in present and "2" not in present else ["1", "2"]
