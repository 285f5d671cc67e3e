"""Claims loopback ports, and asks whether Kafka answers on one."""

import errno
import os
import socket
import struct
from contextlib import ExitStack

from eigenwatch.errors import InputError
from eigenwatch_tools.broker.configuration import HOST

# Length, then ApiVersions (key 18) in version 0, a correlation id and no client id.
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 1, -1)


def claim_ports(wanted: int | None) -> tuple[int, int]:
    """Two free ports: `wanted` (or any) for clients, and another for the controller."""
    with _listen(wanted or 0) as client, _listen(0) as controller:
        return client.getsockname()[1], controller.getsockname()[1]


def claim_port_pairs(count: int) -> list[tuple[int, int]]:
    """Free ports for several brokers, all different."""
    with ExitStack() as held:
        ports = [held.enter_context(_listen(0)).getsockname()[1] for _ in range(2 * count)]
    return list(zip(ports[::2], ports[1::2], strict=True))


def answers(port: int) -> bool:
    """Whether a request gets a reply. A TLS listener replies with an alert, which will do."""
    try:
        with socket.create_connection((HOST, port), timeout=1) as connection:
            # TCP can connect a socket to itself when nothing listens on a port of the ephemeral range.
            if connection.getsockname()[1] == port:
                return False
            connection.sendall(_API_VERSIONS_REQUEST)
            return bool(connection.recv(4096))
    except OSError:
        return False


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0).lower()
        raise InputError(f"Kafka cannot listen on {HOST}:{port}: {cause}. Choose another port.") from None
