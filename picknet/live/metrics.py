"""Prometheus metrics of a stream: each station's latency, gaps and picks."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from picknet.errors import PicknetError, require_extra
from picknet.io.tables.pick_rows import Pick
from picknet.io.waveforms.miniseed import find_records, record_span
from picknet.io.waveforms.selection import Selection
from picknet.signal.segment import NS_PER_S, Codes

_STATION = ("network", "station")


class Metrics:
    def __init__(self, registry: Any, selection: Selection) -> None:
        from prometheus_client import Counter, Gauge

        self._selection = selection
        self._ends_ns: dict[Codes, int] = {}
        self._latest_ns: dict[tuple[str, str], int] = {}
        options = {"namespace": "picknet", "registry": registry}
        self._latency = Gauge("latency_seconds", "Age of the station's latest sample", _STATION, **options)
        self._gaps = Counter(
            "gaps", "Times that a channel's packet began after the last one's end", _STATION, **options
        )
        self._gap_s = Counter("gap_seconds", "The length of those gaps", _STATION, **options)
        self._picks = Counter("picks", "Final picks", (*_STATION, "phase"), **options)

    def _age_s(self, station: tuple[str, str]) -> float:
        return time.time() - self._latest_ns[station] / NS_PER_S

    def observe(self, records: bytes, picks: list[Pick]) -> None:
        for codes, start_ns, end_ns, rate_hz in (record_span(record) for _, record in find_records(records)):
            if not (rate_hz and self._selection.includes(codes)):
                continue
            station = codes.network, codes.station
            if station not in self._latest_ns:
                self._latest_ns[station] = end_ns
                # Worked out when it is read, so that a silent station's latency keeps growing.
                self._latency.labels(*station).set_function(partial(self._age_s, station))
            self._latest_ns[station] = max(end_ns, self._latest_ns[station])
            gap_s = (start_ns - self._ends_ns.get(codes, start_ns)) / NS_PER_S
            self._gaps.labels(*station).inc(gap_s * rate_hz > 0.5)
            self._gap_s.labels(*station).inc(gap_s if gap_s * rate_hz > 0.5 else 0)
            self._ends_ns[codes] = max(end_ns, self._ends_ns.get(codes, end_ns))
        for pick in picks:
            self._picks.labels(pick.network, pick.station, pick.phase).inc(not pick.provisional)


@contextmanager
def served_metrics(port: int | None, selection: Selection) -> Iterator[Metrics | None]:
    if port is None:
        yield None
        return
    require_extra("metrics")
    from prometheus_client import CollectorRegistry, start_http_server

    registry = CollectorRegistry()
    try:
        server, _ = start_http_server(port, "127.0.0.1", registry)
    except (OSError, OverflowError) as error:
        raise PicknetError(f"port {port}: metrics cannot be served there ({error})") from None
    try:
        yield Metrics(registry, selection)
    finally:
        server.shutdown()
        server.server_close()
