"""From one channel's fragments, overlaps and fill values to runs of real samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from picknet.diagnostics import warn
from picknet.signal.conditioning import true_runs
from picknet.signal.segment import NS_PER_S, Segment, format_time

LONGEST_BRIDGE_S = 0.05
"""A gap up to this long is bridged by a straight line."""
FLAT_S = 2.0
"""A value held for this long is fill or a dead sensor, not ground motion."""
_FEWEST_ZEROS = 8
_NEIGHBOURS = 10
_SAME_RATE = 1e-6


@dataclass(frozen=True)
class Run:
    """Evenly spaced real samples, and how far the time stamps of their segments disagree with that."""

    segment: Segment
    tear_times_ns: np.ndarray
    tear_shifts_ns: np.ndarray

    def shifts_ns(self, times_ns: np.ndarray) -> np.ndarray:
        """What to add to times counted along the run to get the times that the recorder stamped."""
        return self.tear_shifts_ns[np.maximum(self.tear_times_ns.searchsorted(times_ns, side="right") - 1, 0)]


def live_runs(segments: Iterable[Segment]) -> list[Run]:
    """Join one channel's segments, and cut out NaN and fill. Of two that overlap, the earlier is kept."""
    finite = [part for segment in segments for part in _finite_parts(segment)]
    finite.sort(key=lambda segment: (segment.start_ns, -segment.rate_hz, -len(segment.samples)))
    return [replace(run, segment=part) for run in _join(finite) for part in _without_fill(run.segment)]


def _finite_parts(segment: Segment) -> list[Segment]:
    if segment.samples.dtype.kind == "f" and not (finite := np.isfinite(segment.samples)).all():
        return [segment.part(start, stop) for start, stop in true_runs(finite).tolist()]
    return [segment] if len(segment.samples) else []


@dataclass
class _Joiner:
    first: Segment
    count: int = 0
    arrays: list[np.ndarray] = field(default_factory=list)
    tear_times_ns: list[int] = field(default_factory=list)
    tear_shifts_ns: list[int] = field(default_factory=list)

    def append(self, segment: Segment, missing: int = 0) -> None:
        if missing:
            self.arrays.append(np.linspace(float(self.arrays[-1][-1]), float(segment.samples[0]), missing + 2)[1:-1])
        due_ns = self.first.time_ns(self.count + missing)
        self.tear_times_ns.append(due_ns)
        self.tear_shifts_ns.append(segment.start_ns - due_ns)
        self.arrays.append(segment.samples)
        self.count += missing + len(segment.samples)

    def samples_missing_before(self, segment: Segment) -> int:
        """In the segment's own samples; negative for an overlap."""
        end_ns = self.first.time_ns(self.count) + self.tear_shifts_ns[-1]
        return round((segment.start_ns - end_ns) * segment.rate_hz / NS_PER_S)

    def has_rate_of(self, segment: Segment) -> bool:
        return abs(segment.rate_hz / self.first.rate_hz - 1) < _SAME_RATE

    def repeats(self, segment: Segment, overlap: int) -> bool:
        """Whether a segment that starts `overlap` samples before the end holds the samples that are already here."""
        tail: list[np.ndarray] = []
        wanted = overlap
        for array in reversed(self.arrays):
            tail.append(array[-wanted:][: len(segment.samples)] if len(array) >= wanted else array)
            wanted -= len(array)
            if wanted <= 0:
                break
        held = np.concatenate(tail[::-1])[: len(segment.samples)]
        return self.has_rate_of(segment) and np.allclose(held, segment.samples[: len(held)], rtol=1e-6, atol=0)

    def finish(self) -> Run:
        samples = self.arrays[0] if len(self.arrays) == 1 else np.concatenate(self.arrays)
        return Run(replace(self.first, samples=samples), np.array(self.tear_times_ns), np.array(self.tear_shifts_ns))


def _join(segments: list[Segment]) -> list[Run]:
    joiners: list[_Joiner] = []
    conflicts = []
    for segment in segments:
        longest_bridge = round(LONGEST_BRIDGE_S * segment.rate_hz)
        missing = joiners[-1].samples_missing_before(segment) if joiners else longest_bridge + 1
        if missing < 0:
            repeated = joiners[-1].repeats(segment, -missing)
            if not repeated:
                conflicts.append(segment)
            # After a conflict the two need not meet smoothly, so a gap is left between them.
            overlap, missing = -missing, 0 if repeated else longest_bridge + 1
            segment = segment.part(overlap + missing)
        if not len(segment.samples):
            continue
        if missing > longest_bridge or not joiners[-1].has_rate_of(segment):
            joiners.append(_Joiner(segment))
            missing = 0
        joiners[-1].append(segment, missing)
    if conflicts:
        warn(
            f"{conflicts[0].codes}: overlapping data disagree at {format_time(conflicts[0].start_ns)}; "
            "the trace that starts first is used"
        )
    return [joiner.finish() for joiner in joiners]


def _without_fill(segment: Segment) -> Iterator[Segment]:
    samples, start = segment.samples, 0
    for fill_start, fill_stop in _fill(samples, max(ceil(FLAT_S * segment.rate_hz), _FEWEST_ZEROS)):
        if fill_start > start:
            yield segment.part(start, fill_start)
        start = fill_stop
    if start < len(samples):
        yield segment.part(start)


def _fill(samples: np.ndarray, flat_count: int) -> Iterator[tuple[int, int]]:
    # Narrowed, by doubling, to where _FEWEST_ZEROS equal samples begin.
    held = samples[1:] == samples[:-1]
    for lag in (1, 2, 3):
        held = held[lag:] & held[:-lag]
    if not held.any():
        return
    starts, stops = (true_runs(held) + np.array([0, _FEWEST_ZEROS - 1])).T
    suspect = (stops - starts >= flat_count) | (samples[starts] == 0)
    for start, stop in zip(starts[suspect].tolist(), stops[suspect].tolist(), strict=True):
        if stop - start >= flat_count or _interrupts(samples, start, stop):
            yield start, stop


def _interrupts(samples: np.ndarray, start: int, stop: int) -> bool:
    """Tell zeros that replace data from a quiet, coarsely digitised channel, which leaves zero a count at a time."""
    sides = [samples[max(start - _NEIGHBOURS, 0) : start], samples[stop : stop + _NEIGHBOURS]]
    sides = [side.astype(np.float64) for side in sides if len(side)]
    levels = np.unique(np.concatenate([[0.0], *sides]))
    return len(levels) > 1 and all(np.median(np.abs(side)) > 3 * np.diff(levels).min() for side in sides)
