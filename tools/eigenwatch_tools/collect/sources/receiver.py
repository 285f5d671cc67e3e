"""A UDP socket that a thread keeps empty. Exporters send in bursts, which overflow the kernel's usual buffer."""

import ipaddress
import socket
import struct
import sys
import time
from collections import deque
from contextlib import suppress
from functools import lru_cache
from threading import Event, Thread

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.exports import Datagram

WANTED_BUFFER = 16 << 20
_MOST_QUEUED = 64 << 20  # bytes
_OVERHEAD = 200  # bytes that a queued datagram takes beside its payload
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55  # Linux's, which `socket` does not name
_MEMINFO = struct.Struct("32xI")  # the ninth number counts drops


class Receiver:
    def __init__(self, host: str, port: int) -> None:
        try:
            family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
            self._socket = socket.socket(family, kind)
        except (OSError, UnicodeError) as error:
            raise InputError(f"--listen {host}: {error}") from None
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, WANTED_BUFFER)
            if sys.platform == "linux":  # past the system's limit, for those who may
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, WANTED_BUFFER)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(f"--listen: cannot take UDP port {port} of {host}: {error.strerror}") from None
        self._socket.settimeout(0.2)
        self.host, self.port = self._socket.getsockname()[:2]
        self.buffer_bytes = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        self._queue: deque[Datagram] = deque()
        self._bytes_in = self._bytes_out = self._overflowed = 0  # each has one writer, so there is no lock
        self._stopping = Event()
        self._thread = Thread(target=self._receive, name="receiver", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        """Datagrams that came faster than they were taken."""
        with suppress(OSError, struct.error):
            if sys.platform == "linux":
                (drops,) = _MEMINFO.unpack(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))
                return self._overflowed + int(drops)
        return self._overflowed

    def take(self, most: int) -> list[Datagram]:
        taken = [self._queue.popleft() for _ in range(min(most, len(self._queue)))]
        self._bytes_out += sum(len(datagram.payload) + _OVERHEAD for datagram in taken)
        return taken

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._socket.close()

    def _receive(self) -> None:
        while not self._stopping.is_set():
            with suppress(TimeoutError):
                payload, sender = self._socket.recvfrom(65535)
                if self._bytes_in - self._bytes_out > _MOST_QUEUED:
                    self._overflowed += 1
                else:
                    self._bytes_in += len(payload) + _OVERHEAD
                    self._queue.append(Datagram(_plain(sender[0]), sender[1], time.time(), payload))


@lru_cache(4096)
def _plain(host: str) -> str:
    """A socket for both families gives IPv4 addresses as mapped ones."""
    address = ipaddress.ip_address(host.partition("%")[0])
    return str(getattr(address, "ipv4_mapped", None) or address)
