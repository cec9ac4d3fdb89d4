"""Records from a SeedLink server (protocol 3 or 4), through EarthScope's client, resuming after any interruption."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

from seedlink_client import SeedLink, SeedLinkError

from picknet import __version__
from picknet.diagnostics import warn
from picknet.errors import PicknetError, UsageError
from picknet.io.waveforms.miniseed import find_records
from picknet.io.waveforms.packets import Packet
from picknet.signal.segment import Codes

SCHEME = "seedlink://"
FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 60.0
_ATTEMPTS_AT_START = 5
_SOCKET_TIMEOUT_S = 30.0
_KEEPALIVE_S = 60.0
_SILENCE_BEFORE_RECONNECTING_S = 180.0


class SeedLinkSource:
    """`positions` holds, for each station, the sequence number of the last packet that need not be sent again."""

    def __init__(self, address: str, patterns: Sequence[Codes], positions: Mapping[str, int]) -> None:
        if not patterns:
            raise UsageError(f"{address}: name the stations with --select NET.STA ('*.*' for all)")
        self._address, self._patterns, self._positions = address, patterns, dict(positions)
        self.connected_at: float | None = None
        """On the monotonic clock; None while the connection is down."""
        try:
            self._client()
        except ValueError:
            raise UsageError(f"{address}: expected {SCHEME}host:port") from None

    def packets(self) -> Iterator[Packet]:
        """Ends only when the server says that it has no more.

        A server that has never answered is given up after a few tries, since its address is probably mistyped.
        """
        failures, has_answered = 0, bool(self._positions)
        while True:
            try:
                with self._client() as client:
                    client.negotiate()
                    self.connected_at, has_answered = time.monotonic(), True
                    for packet in self._receive(client):
                        failures = 0
                        yield packet
                    if not client.is_connected:
                        raise SeedLinkError("Connection closed")
                    return
            except SeedLinkError as error:
                self.connected_at, failures = None, failures + 1
                if not has_answered and failures == _ATTEMPTS_AT_START:
                    raise PicknetError(f"{self._address}: {error}") from None
                pause_s = min(FIRST_RETRY_S * 2 ** min(failures - 1, 20), LONGEST_RETRY_S)
                warn(f"{self._address}: {error}; trying again in {pause_s:g} s")
                time.sleep(pause_s)

    def _receive(self, client: SeedLink) -> Iterator[Packet]:
        for packet in client.collect(reconnect=False):
            position = None if packet.seqnum is None else (packet.station_id, packet.seqnum)
            if position:
                self._positions[packet.station_id] = position[1]
            for _, record in find_records(packet.payload):
                yield Packet(record.starttime, packet.payload, position)

    def _client(self) -> SeedLink:
        client = SeedLink.from_server_string(
            self._address.removeprefix(SCHEME).rstrip("/"),
            timeout=_SOCKET_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            idle_timeout=_SILENCE_BEFORE_RECONNECTING_S,
            clientname="picknet",
            clientversion=__version__,
        )
        # Stations met through a wildcard are asked for by name, so that each resumes from its own place.
        for name in sorted({*map(_station_name, self._patterns), *self._positions}):
            selectors = [_selector(one) for one in self._patterns if fnmatchcase(name, _station_name(one))]
            if selectors:
                client.add_stream(name, None if None in selectors else selectors, seqnum=self._positions.get(name))
        return client


def _station_name(pattern: Codes) -> str:
    return f"{pattern.network}_{pattern.station}"


def _selector(pattern: Codes) -> str | None:
    """Saves bandwidth where a server can express the pattern; the exact selection is made on arrival."""
    channel = re.sub(r"\*$", "???", pattern.channel)[:3]
    return channel if re.fullmatch(r"[\w?]{3}", channel) and channel != "???" else None
