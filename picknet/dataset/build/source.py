"""The waveforms that a dataset is cut from: files, of which only the headers are held, or a Stream."""

import pandas as pd
from obspy import Stream

from picknet.console import progress_bar
from picknet.dataset.build.cutting import Cut, join_spans
from picknet.dataset.catalog import STATION
from picknet.io.waveforms.files import Paths, find_waveform_files
from picknet.io.waveforms.index import Entry, WaveformIndex, read_entries
from picknet.signal.components import group_by_station, report_unusable, why_unusable
from picknet.signal.segment import Segment, segments_between


class WaveformSource:
    def __init__(self, waveforms: Stream | Paths, vertical: str | None = None) -> None:
        self._vertical = vertical
        self._index: WaveformIndex | None = None
        self._segments: dict[tuple[str, str], list[Segment]] = {}
        if isinstance(waveforms, Stream):
            self._segments = group_by_station(map(Segment.from_trace, waveforms))
        elif waveforms:
            with progress_bar() as progress:
                files = progress.track(find_waveform_files(waveforms), description="Reading headers")
                self._index = WaveformIndex(files)
        self.stretches = self._find_stretches()
        """When each station has data that can be picked: network, station, start_ns, end_ns."""

    @property
    def stations(self) -> set[tuple[str, str]]:
        return set(zip(self.stretches["network"], self.stretches["station"], strict=True))

    def read(self, cut: Cut) -> list[Segment]:
        if self._index is None:
            return segments_between(self._segments[cut.network, cut.station], cut.start_ns, cut.end_ns)
        entries = self._index.entries(cut.network, cut.station, cut.start_ns, cut.end_ns)
        return read_entries(entries, cut.start_ns, cut.end_ns)

    def _find_stretches(self) -> pd.DataFrame:
        spans = []
        for station, held in (self._segments if self._index is None else self._index.stations).items():
            parts: list[Entry | Segment] = list(held)
            report_unusable(((part.codes, part.rate_hz) for part in parts), self._vertical)
            usable = (part for part in parts if why_unusable(part.codes.channel, part.rate_hz, self._vertical) is None)
            spans += [(*station, part.start_ns, part.end_ns) for part in usable]
        table = pd.DataFrame(spans, columns=[*STATION, "start_ns", "end_ns"])
        return join_spans(table.astype({"start_ns": "int64", "end_ns": "int64"}))
