"""An index of file headers, to read one station's time span out of any amount of data."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from picknet.diagnostics import report_skip
from picknet.errors import PicknetError
from picknet.io.waveforms import miniseed
from picknet.io.waveforms.files import join_adjacent, read_with_obspy
from picknet.signal.segment import NS_PER_S, Codes, Segment, segments_between, to_segments, to_stream

if TYPE_CHECKING:
    from obspy import Stream, UTCDateTime


class Entry(NamedTuple):
    """Where an unbroken stretch of one channel is kept."""

    codes: Codes
    start_ns: int
    end_ns: int
    rate_hz: float
    path: Path
    slab: tuple[int, int] | None
    """Offset and length in bytes, for miniSEED; other formats are read whole."""


class WaveformIndex:
    """The headers of many files. Files that cannot be read are reported as skipped."""

    def __init__(self, files: Iterable[Path]) -> None:
        self.stations = entries_by_station(entry for path in files for entry in index_file(path))
        """Each (network, station)'s entries, in order of time."""
        self._times_ns = {
            station: np.array([(entry.start_ns, entry.end_ns) for entry in entries]).T
            for station, entries in self.stations.items()
        }

    def entries(self, network: str, station: str, start_ns: int, end_ns: int) -> list[Entry]:
        if (network, station) not in self.stations:
            return []
        starts_ns, ends_ns = self._times_ns[network, station]
        return [self.stations[network, station][i] for i in np.flatnonzero((starts_ns < end_ns) & (ends_ns > start_ns))]

    def read(self, network: str, station: str, start: "UTCDateTime", end: "UTCDateTime") -> "Stream":
        """All of a station's channels from `start` up to `end`; empty if there are none."""
        entries = self.entries(network, station, start.ns, end.ns + 1)
        return to_stream(join_adjacent(read_entries(entries, start.ns, end.ns + 1)))


def entries_by_station(entries: Iterable[Entry]) -> dict[tuple[str, str], list[Entry]]:
    stations = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: (entry.codes[:2], entry.start_ns, entry.codes, entry.path)):
        stations[entry.codes.network, entry.codes.station].append(entry)
    return dict(stations)


def index_file(path: Path) -> list[Entry]:
    """What a file holds. One that cannot be read is reported as skipped."""
    try:
        if miniseed.is_miniseed(path):
            return [
                Entry(*span, path, (offset, len(slab)))
                for offset, slab in miniseed.slabs(path)
                for span in miniseed.spans(slab, path)
            ]
        headers = [trace.stats for trace in read_with_obspy(path, headers_only=True)]
    except (OSError, PicknetError) as error:
        _report_unreadable(path, error)
        return []
    entries = []
    for stats in headers:
        if stats.npts and stats.sampling_rate > 0:
            codes = Codes(stats.network, stats.station, stats.location, stats.channel)
            end_ns = stats.endtime.ns + round(stats.delta * NS_PER_S)
            entries.append(Entry(codes, stats.starttime.ns, end_ns, float(stats.sampling_rate), path, None))
    if not entries:
        report_skip(path, "holds no samples")
    return entries


def read_entries(entries: Iterable[Entry], start_ns: int, end_ns: int) -> list[Segment]:
    """The samples that entries of one station point to, between two times."""
    wanted = defaultdict(set)
    for entry in entries:
        if entry.start_ns < end_ns and entry.end_ns > start_ns:
            wanted[entry.path, entry.slab, (entry.codes.network, entry.codes.station)].add(entry.codes)
    segments = []
    for (path, slab, station), channels in wanted.items():
        try:
            part = miniseed.Wanted((start_ns, end_ns), station)
            found = _read_slab(path, slab, part) if slab else _read_whole(path, path.stat().st_mtime_ns)
        except (OSError, PicknetError) as error:
            _report_unreadable(path, error)
            continue
        segments += segments_between((segment for segment in found if segment.codes in channels), start_ns, end_ns)
    return segments


def _read_slab(path: Path, slab: tuple[int, int], wanted: miniseed.Wanted) -> list[Segment]:
    with path.open("rb") as file:
        file.seek(slab[0])
        return miniseed.decode(file.read(slab[1]), path, wanted)


@lru_cache(maxsize=3)
def _read_whole(path: Path, modified_ns: int) -> list[Segment]:
    """Cached, three components' worth, because consecutive requests mostly fall in the same files."""
    return to_segments(read_with_obspy(path))


def _report_unreadable(path: Path, error: OSError | PicknetError) -> None:
    cause = error.strerror if isinstance(error, OSError) else None
    report_skip(path, cause or str(error).removeprefix(f"{path}: "))
