"""Picking packets as they arrive, with the same result as picking the whole record afterwards."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from picknet.diagnostics import Collector, reporting, warn
from picknet.errors import UsageError
from picknet.io.tables.pick_rows import Pick
from picknet.io.waveforms.miniseed import decode_record, find_records
from picknet.io.waveforms.selection import Selection
from picknet.live.buffer import Margins, StationBuffer
from picknet.live.provisional import Announcer
from picknet.picking.engine import StationScan, reach_ns
from picknet.picking.models import Model, load_picker
from picknet.picking.orientation import reversed_channels
from picknet.picking.polarity import corrected_for_dip
from picknet.signal import spans
from picknet.signal.components import check_vertical, group_by_station, report_unusable, why_unusable
from picknet.signal.segment import NS_PER_S, Codes, Segment, segments_between, to_segments
from picknet.signal.spans import Span

if TYPE_CHECKING:
    from obspy import Stream, Trace

DEFAULT_WAIT_S = 60.0
LONGEST_WAIT_S = 86_400.0
# Tiny packets do not each start a scan.
_SMALLEST_STEP_NS = NS_PER_S // 4


@dataclass
class _Station:
    buffer: StationBuffer
    announcer: Announcer
    heard_at: float = field(default_factory=time.monotonic)
    channels: set[tuple[Codes, float]] = field(default_factory=set)
    """All that have been heard, with their rates."""
    reported_channels: int = 0
    has_picks: bool = False


class StreamPicker:
    """Feed it packets of any size, from any stations, in roughly the order of time; it returns picks once final.

    Missing data is waited for until `wait_s` more has arrived from the station. With `provisional`, it also returns
    early picks, marked as such. The other arguments are those of `pick`.
    """

    def __init__(
        self,
        model: Model = None,
        *,
        select: str | Iterable[str] = (),
        vertical: str | None = None,
        wait_s: float = DEFAULT_WAIT_S,
        provisional: bool = False,
        time_scale: float | None = None,
        all_sensors: bool = False,
        stations: Any = None,
    ) -> None:
        check_vertical(vertical)
        if not 0 <= wait_s <= LONGEST_WAIT_S:
            raise UsageError(f"the wait for late data must be from 0 to {LONGEST_WAIT_S:g} s, not {wait_s:g}")
        self.picker = load_picker(model).with_time_scale(time_scale)
        self.selection = Selection.parse(select, all_sensors=all_sensors)
        self._vertical, self._provisional = vertical, provisional
        self._reversed = reversed_channels(stations)
        self.margins = Margins(*reach_ns(self.picker.spec), round(wait_s * NS_PER_S))
        self._stations: dict[tuple[str, str], _Station] = {}
        self._collector = Collector()

    @property
    def delay_s(self) -> float:
        """How much data must follow an arrival before its pick is final."""
        return self.margins.after_ns / NS_PER_S

    @property
    def has_data(self) -> bool:
        return any(station.buffer.channels for station in self._stations.values())

    def feed(self, packets: "bytes | Trace | Stream") -> list[Pick]:
        """Take whole miniSEED records or ObsPy traces, and return the picks that they complete."""
        with reporting(self._collector):
            selected = (segment for segment in _segments(packets) if self.selection.includes(segment.codes))
            stations = group_by_station(sorted(selected, key=lambda segment: segment.start_ns))
            picks = [pick for name, segments in stations.items() for pick in self._feed_station(name, segments)]
        return corrected_for_dip(sorted(picks), self._reversed)

    def flush(self, stations: Iterable[tuple[str, str]] | None = None) -> list[Pick]:
        """Stop waiting, at every (network, station) or those named, and pick all that has arrived."""
        picks = []
        with reporting(self._collector):
            for name in self._stations if stations is None else stations:
                station = self._stations[name]
                picks += self._finish(station, station.buffer.unfinished())
                if stations is None and not station.has_picks:
                    self._say_why_no_picks(station)
        return corrected_for_dip(sorted(picks), self._reversed)

    def received_until(self) -> dict[Codes, int]:
        """When the latest packet of each channel ends, in nanoseconds from 1970."""
        return {codes: end for station in self._stations.values() for codes, end in station.buffer.ends_ns().items()}

    def stalled(self, silent_s: float) -> list[tuple[str, str]]:
        """The stations with picks outstanding from which the next packet is this long overdue."""
        return [
            name
            for name, station in self._stations.items()
            if time.monotonic() - station.heard_at >= silent_s + station.buffer.longest_packet_ns() / NS_PER_S
            and station.buffer.unfinished()
        ]

    def state(self) -> list[Any]:
        """All that `restore` needs to carry on in another process, as plain JSON values."""
        return [[name, one.buffer.to_json(), list(one.announcer.announced)] for name, one in self._stations.items()]

    def restore(self, state: Iterable[tuple[list[str], Mapping[str, Any], list[Any]]]) -> None:
        for (network, code), buffer, announced in state:
            station = _Station(StationBuffer.from_json(buffer, self.margins), Announcer(self.picker))
            self._stations[network, code] = station
            station.has_picks = bool(station.buffer.done)
            station.announcer.announced.extend((str(phase), int(time_ns)) for phase, time_ns in announced)

    def use_margins(self, margins: Margins) -> None:
        """Which times are finished depends on the margins alone, so a log is replayed with those that wrote it."""
        self.margins = margins
        for station in self._stations.values():
            station.buffer.margins = margins

    def _feed_station(self, name: tuple[str, str], segments: list[Segment]) -> list[Pick]:
        station = self._stations.setdefault(name, _Station(StationBuffer(self.margins), Announcer(self.picker)))
        station.heard_at = time.monotonic()
        for segment in segments:
            self._receive(station, segment)
        ready = station.buffer.ready()
        is_worth_a_scan = _length_ns(ready) * self.picker.spec.time_scale >= _SMALLEST_STEP_NS
        picks = self._finish(station, ready) if is_worth_a_scan else []
        return picks + list(self._provisional_picks(station))

    def _receive(self, station: _Station, segment: Segment) -> None:
        station.channels.add((segment.codes, float(f"{segment.rate_hz:.3g}")))
        if why_unusable(segment.codes.channel, segment.rate_hz, self._vertical, self.picker.spec.time_scale):
            return
        if not station.buffer.add(segment):
            warn(f"{segment.codes}: ignoring data for times already picked (repeated, late, or the clock jumped back)")
        elif self._provisional:
            station.announcer.add((segment.start_ns, segment.end_ns))

    def _report_channels(self, station: _Station) -> None:
        if len(station.channels) > station.reported_channels:
            station.reported_channels = len(station.channels)
            report_unusable(station.channels, self._vertical, self.picker.spec.time_scale)

    def _say_why_no_picks(self, station: _Station) -> None:
        for segments in self.selection.by_sensor(station.buffer.segments()):
            if cause := StationScan(self.picker, segments, self._vertical).why_no_picks():
                warn(cause)

    def _finish(self, station: _Station, finished: list[Span]) -> list[Pick]:
        self._report_channels(station)
        picks = [pick for span in finished for pick in self._scan(station.buffer, span)]
        station.has_picks |= bool(picks)
        station.buffer.finish(finished)
        return picks

    def _scan(self, buffer: StationBuffer, span: Span) -> list[Pick]:
        picks = []
        for segments in self._sensors(buffer, span[0], span[1] + self.margins.after_ns):
            scan = StationScan(self.picker, segments, self._vertical)
            scan.report_if_silent()
            picks += scan.picks(*span)
        return picks

    def _sensors(self, buffer: StationBuffer, first_pick_ns: int, end_ns: int) -> list[list[Segment]]:
        held = segments_between(buffer.segments(), first_pick_ns - self.margins.before_ns, end_ns)
        return self.selection.by_sensor(held)

    def _provisional_picks(self, station: _Station) -> Iterator[Pick]:
        buffer, announcer = station.buffer, station.announcer
        for search in announcer.searches(buffer.ends_ns().values()):
            for span in spans.intersection([search.onsets], buffer.unfinished()):
                for segments in self._sensors(buffer, span[0], search.new[1]):
                    picks = StationScan(announcer.lowered_picker(), segments, self._vertical).picks(*span)
                    sensor, first_ns = self.selection.sensor(segments[0].codes), min(one.start_ns for one in segments)
                    yield from announcer.announce(picks, search, sensor, first_ns)


def _segments(packets: "bytes | Trace | Stream") -> list[Segment]:
    if isinstance(packets, bytes | bytearray):
        decoded = (decode_record(record, "the stream") for _, record in find_records(bytes(packets)))
        return [segment for segment in decoded if segment]
    # Copied, because the caller may reuse its array for the next packet.
    return [
        replace(segment, samples=segment.samples.copy()) for segment in to_segments(packets) if len(segment.samples)
    ]


def _length_ns(times: list[Span]) -> int:
    return sum(stop - start for start, stop in times)
