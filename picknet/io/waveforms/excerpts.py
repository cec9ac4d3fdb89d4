"""Short excerpts of any station, from a Stream or from files of which only those needed are opened."""

from collections import defaultdict
from functools import lru_cache
from typing import Any

from picknet.diagnostics import captured_notices
from picknet.io.waveforms.files import find_waveform_files, join_adjacent
from picknet.io.waveforms.index import Entry, WaveformIndex, index_file, read_entries
from picknet.io.waveforms.sds import DAY_NS, DayFile, as_day_file
from picknet.signal.components import group_by_station
from picknet.signal.segment import Segment, segments_between, to_segments

_INDEXED_DAY_FILES = 4096


class Excerpts:
    def __init__(self, waveforms: Any) -> None:
        in_memory = hasattr(waveforms, "stats") or hasattr(waveforms, "traces")
        self._segments = group_by_station(to_segments(waveforms)) if in_memory else {}
        day_files = {} if in_memory else {path: as_day_file(path) for path in find_waveform_files(waveforms)}
        self._index = WaveformIndex(path for path, file in day_files.items() if file is None)
        self._day_files: dict[tuple[str, str, int], list[DayFile]] = defaultdict(list)
        for file in filter(None, day_files.values()):
            self._day_files[file.codes.network, file.codes.station, file.day].append(file)
        self._index_day_file = lru_cache(_INDEXED_DAY_FILES)(index_file)
        self.stations = {*self._segments, *self._index.stations, *(key[:2] for key in self._day_files)}

    @classmethod
    def quietly(cls, waveforms: Any) -> "Excerpts":
        """For waveforms whose faults an earlier stage has reported."""
        with captured_notices():
            return cls(waveforms)

    def read(self, network: str, station: str, start_ns: int, end_ns: int) -> list[Segment]:
        """All of the station's channels between two times."""
        held = segments_between(self._segments.get((network, station), ()), start_ns, end_ns)
        return join_adjacent(
            [*held, *read_entries(self._entries(network, station, start_ns, end_ns), start_ns, end_ns)]
        )

    def _entries(self, network: str, station: str, start_ns: int, end_ns: int) -> list[Entry]:
        # A day's file may spill into the days on either side.
        days = range(start_ns // DAY_NS - 1, end_ns // DAY_NS + 2)
        files = (file for day in days for file in self._day_files.get((network, station, day), ()))
        archived = (entry for file in files for entry in self._index_day_file(file.path))
        own = (entry for entry in archived if entry.codes[:2] == (network, station))
        return [*self._index.entries(network, station, start_ns, end_ns), *own]
