"""miniSEED records as they arrive from a pipe or a server, gathered into batches."""

import queue
import threading
import time
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from picknet.errors import report_skip
from picknet.io.miniseed import LONGEST_RECORD_BYTES, find_records

_READ_BYTES = 2**16
_GATHER_S = 0.2
_IDLE_S = 5.0
_LARGEST_BATCH_BYTES = 48 * 2**20
# Input faster than this is a file or a backlog, not live data.
_BACKLOG_BYTES_PER_S = 2**18
_LONGEST_PAUSE_IN_BACKLOG_S = 1.0


class Packet(NamedTuple):
    start_ns: int
    record: bytes
    position: tuple[str, int] | None = None
    """From a server: the station's name there, and the sequence number to resume after."""


def read_packets(file: BinaryIO, origin: str) -> Iterator[Packet]:
    """Each record as soon as it is whole. Bytes between records are passed over and reported."""
    read = getattr(file, "read1", file.read)
    buffer = b""
    while block := read(_READ_BYTES):
        buffer += block
        end = lost = 0
        for offset, record in find_records(buffer):
            lost, end = lost + offset - end, offset + record.reclen
            yield Packet(record.starttime, buffer[offset:end])
        kept = max(end, len(buffer) - LONGEST_RECORD_BYTES)
        if lost or kept > end:
            report_skip(origin, "bytes that are not miniSEED records")
        buffer = buffer[kept:]
    if buffer:
        report_skip(origin, f"the last {len(buffer)} bytes are not a whole miniSEED record")


def in_batches(packets: Iterator[Packet]) -> Iterator[list[Packet]]:
    """What has arrived, within a fifth of a second; an empty batch marks a few seconds of silence.

    A backlog comes as one large batch, so that a file written a channel at a time can be put in order of time.
    """
    arrivals: queue.Queue[Packet | Exception | None] = queue.Queue(maxsize=4096)
    threading.Thread(target=_forward, args=(packets, arrivals), daemon=True).start()
    while True:
        batch, is_last = _gather(arrivals)
        yield batch
        if is_last:
            return


def _forward(packets: Iterator[Packet], arrivals: "queue.Queue[Packet | Exception | None]") -> None:
    try:
        for packet in packets:
            arrivals.put(packet)
        arrivals.put(None)
    except Exception as error:  # noqa: BLE001 (raised again by the thread that reads the queue)
        arrivals.put(error)


def _gather(arrivals: "queue.Queue[Packet | Exception | None]") -> tuple[list[Packet], bool]:
    batch: list[Packet] = []
    size, timeout_s, began = 0, _IDLE_S, 0.0
    while timeout_s > 0 and size < _LARGEST_BATCH_BYTES:
        try:
            arrival = arrivals.get(timeout=timeout_s)
        except queue.Empty:
            break
        if isinstance(arrival, Exception):
            raise arrival
        if arrival is None:
            return batch, True
        began = began or time.monotonic()
        batch.append(arrival)
        size += len(arrival.record)
        timeout_s = min(_LONGEST_PAUSE_IN_BACKLOG_S, began + _GATHER_S + size / _BACKLOG_BYTES_PER_S - time.monotonic())
    return batch, False
