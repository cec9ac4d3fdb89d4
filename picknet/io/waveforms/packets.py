"""miniSEED records as they arrive from a pipe or a server, gathered into batches."""

import queue
import threading
import time
from collections.abc import Iterator
from typing import BinaryIO, Literal, NamedTuple

from picknet.diagnostics import report_skip
from picknet.io.waveforms.miniseed import LONGEST_RECORD_BYTES, find_records

_READ_BYTES = 2**16
_GATHER_S = 0.2
_IDLE_S = 5.0
_LARGEST_BATCH_BYTES = 48 * 2**20
_OVERHEAD_BYTES = 128
# Input faster than this is a file or a backlog, not live data.
_BACKLOG_BYTES_PER_S = 2**18
_LONGEST_PAUSE_IN_BACKLOG_S = 1.0


class Packet(NamedTuple):
    start_ns: int
    end_ns: int
    record: bytes
    position: tuple[str, int] | None = None
    """From a server: the station's name there, and the sequence number to resume after."""


_Arrivals = queue.Queue[Packet | Exception | None]


def read_packets(file: BinaryIO, origin: str) -> Iterator[Packet]:
    """Each record as soon as it is whole. Bytes between records are passed over and reported."""
    read = getattr(file, "read1", file.read)
    buffer = b""
    while block := read(_READ_BYTES):
        buffer += block
        end = lost = 0
        for offset, record in find_records(buffer):
            lost, end = lost + offset - end, offset + record.reclen
            yield Packet(record.starttime, record.endtime, buffer[offset:end])
        kept = max(end, len(buffer) - LONGEST_RECORD_BYTES)
        if lost or kept > end:
            report_skip(origin, "bytes that are not miniSEED records")
        buffer = buffer[kept:]
    if buffer:
        report_skip(origin, f"the last {len(buffer)} bytes are not a whole miniSEED record")


class Batch(NamedTuple):
    packets: list[Packet]
    """In order of time."""
    positions: dict[str, int]
    """Where a server may resume once these packets are safe."""


def in_batches(packets: Iterator[Packet]) -> Iterator[Batch]:
    """What has arrived, within a fifth of a second; an empty batch marks a few seconds of silence.

    A backlog comes in large batches, so that files written a channel at a time can be put in order of time.
    """
    arrivals: _Arrivals = queue.Queue(maxsize=256)
    threading.Thread(target=_forward, args=(packets, arrivals), daemon=True).start()
    held: list[Packet] = []
    positions: dict[str, int] = {}
    while True:
        outcome = _gather(arrivals, held, positions)
        held.sort(key=lambda packet: packet.start_ns)
        # The other channels of a full batch's later half may still be to come.
        count = len(held) // 2 if outcome == "full" else len(held)
        batch = Batch(held[:count], {} if outcome == "full" else dict(positions))
        del held[:count]
        yield batch
        batch.packets.clear()
        if outcome == "ended":
            return


def _forward(packets: Iterator[Packet], arrivals: _Arrivals) -> None:
    try:
        for packet in packets:
            arrivals.put(packet)
        arrivals.put(None)
    except Exception as error:  # noqa: BLE001 (raised again by the thread that reads the queue)
        arrivals.put(error)


def _gather(arrivals: _Arrivals, held: list[Packet], positions: dict[str, int]) -> Literal["paused", "full", "ended"]:
    size = sum(len(packet.record) + _OVERHEAD_BYTES for packet in held)
    timeout_s, began = _IDLE_S, 0.0
    while timeout_s > 0:
        try:
            arrival = arrivals.get(timeout=timeout_s)
        except queue.Empty:
            break
        if isinstance(arrival, Exception):
            raise arrival
        if arrival is None:
            return "ended"
        held.append(arrival)
        positions.update([arrival.position] if arrival.position else [])
        size += len(arrival.record) + _OVERHEAD_BYTES
        if size >= _LARGEST_BATCH_BYTES:
            return "full"
        began = began or time.monotonic()
        timeout_s = min(_LONGEST_PAUSE_IN_BACKLOG_S, began + _GATHER_S + size / _BACKLOG_BYTES_PER_S - time.monotonic())
    return "paused"
