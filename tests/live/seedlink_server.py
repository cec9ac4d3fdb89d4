"""A SeedLink 3 server on the loopback interface, which holds a list of records and lets a test release them."""

import select
import socketserver
import threading
from contextlib import suppress

from picknet.io.waveforms.miniseed import find_records


class SeedLinkServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, data, released=None, drop_at=()):
        super().__init__(("127.0.0.1", 0), _Connection)
        found = sorted((record.endtime, offset, record.reclen) for offset, record in find_records(data))
        self.records = [data[offset : offset + length] for _, offset, length in found]
        self.released = len(self.records) if released is None else released
        self.drop_at = set(drop_at)
        self.commands = []
        self.address = f"seedlink://127.0.0.1:{self.server_address[1]}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(ConnectionError):
            self._send_records(self._negotiate())

    def _negotiate(self):
        first = 0
        while (command := self._read_command()) != "END":
            self.server.commands.append(command)
            if command.startswith("DATA "):
                first = int(command.split()[1], 16)
            self.request.sendall(b"SeedLink v3.1 (test)\r\ntest\r\n" if command == "HELLO" else b"OK\r\n")
        return first

    def _read_command(self):
        line = b""
        while not line.endswith(b"\r"):
            if not (byte := self.request.recv(1)):
                raise ConnectionError
            line += byte
        return line.decode().strip()

    def _send_records(self, first):
        for number in range(first, len(self.server.records)):
            while number >= self.server.released:
                if select.select([self.request], [], [], 0.02)[0] and not self.request.recv(100):
                    return
            packet = b"SL%06X" % number + self.server.records[number]
            if number in self.server.drop_at:
                self.server.drop_at.remove(number)
                self.request.sendall(packet[:100])
                return
            self.request.sendall(packet)
        self.request.sendall(b"END")
