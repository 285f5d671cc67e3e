"""Network namespaces with no name and no way out. Each ends when the last thing in it does."""

import ctypes
import os
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

_NEW_NETWORK = 0x40000000
_OWN = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)


@contextmanager
def _returning():
    home = os.open(_OWN, os.O_RDONLY)
    try:
        yield
    finally:
        _libc.setns(home, _NEW_NETWORK)
        os.close(home)


class Namespace(ExitStack):
    def __init__(self):
        super().__init__()
        if os.geteuid() or not shutil.which("ip"):
            pytest.skip("making network namespaces needs root, and `ip` from Debian's package iproute2")
        with _returning():
            if _libc.unshare(_NEW_NETWORK):
                pytest.skip(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
            self._handle = os.open(_OWN, os.O_RDONLY)
        self.callback(os.close, self._handle)
        self.path = f"/proc/{os.getpid()}/fd/{self._handle}"
        self.ip("link set lo up")

    @contextmanager
    def entered(self):
        """Sockets, threads and processes that this thread makes meanwhile stay in the namespace."""
        with _returning():
            assert _libc.setns(self._handle, _NEW_NETWORK) == 0
            yield

    def ip(self, *lines):
        with self.entered():
            subprocess.run(["ip", "-batch", "-"], input="\n".join(lines), text=True, check=True)

    def udp(self, address, port=0):
        with self.entered():
            made = self.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        made.bind((address, port))
        return made

    def relay(self, broker):
        """Makes a broker on the test's loopback appear at the same address on this one."""
        host, port = broker.split(":")
        with self.entered():
            listener = self.enter_context(socket.create_server((host, int(port))))
        self.callback(listener.shutdown, socket.SHUT_RDWR)

        def copy(source, target):
            with suppress(OSError), source:
                while data := source.recv(1 << 16):
                    target.sendall(data)
            with suppress(OSError):
                target.shutdown(socket.SHUT_RDWR)

        def accept():
            with suppress(OSError):
                while True:
                    inner, outer = listener.accept()[0], socket.create_connection((host, int(port)))
                    for pair in (inner, outer), (outer, inner):
                        threading.Thread(target=copy, args=pair, daemon=True).start()

        threading.Thread(target=accept, daemon=True).start()
