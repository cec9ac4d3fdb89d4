"""Phase names and first motions."""

import re
from typing import Literal

# An optional onset mark, the wave, and a branch that can arrive first.
_FIRST_ARRIVAL = re.compile(r"[ie]?([ps])(|g|n|b|\*|1|diff?)", re.IGNORECASE | re.ASCII)
_AMPLITUDE_OR_CODA = re.compile(r"I?A[MPS]|IV|A$|END|BAZ|CODA|MAX", re.IGNORECASE)
_POLARITIES = {
    **dict.fromkeys(("positive", "pos", "up", "u", "compression", "c", "+", "+1", "1"), "positive"),
    **dict.fromkeys(("negative", "neg", "down", "dilatation", "dilation", "d", "-", "-1"), "negative"),
}


def tidy_phase(name: str) -> str:
    """`PN`, `pn` and `iPn` all give `Pn`. Later phases stay as they are, since `pP` is not `PP`."""
    found = _FIRST_ARRIVAL.fullmatch(name)
    return found[1].upper() + found[2].lower() if found else name


def phase_family(name: str) -> Literal["P", "S"] | None:
    """The wave of a first arrival such as Pg or Sn; None for later phases (PmP, pP) and anything else."""
    found = _FIRST_ARRIVAL.fullmatch(name)
    if not found:
        return None
    return "P" if found[1] in "Pp" else "S"


def is_amplitude_reading(name: str) -> bool:
    """Bulletins list amplitudes, coda ends and bearings among their picks."""
    return _AMPLITUDE_OR_CODA.match(name) is not None


def polarity_of(mark: str) -> str:
    """`positive` for U, C, + and the like, `negative` for D and -, and otherwise empty."""
    return _POLARITIES.get(mark.strip().lower(), "")
