"""Claims loopback ports, and asks whether Kafka answers on one."""

import errno
import os
import random
import socket
import struct
from contextlib import suppress

from eigenwatch.errors import InputError
from eigenwatch_tools.broker.configuration import HOST

# Length, then ApiVersions (key 18) in version 0, a correlation id and no client id.
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 1, -1)
# Below the range that the system hands out, so that no other socket is given one while its broker is not running.
_UNASSIGNED_PORTS = range(20_000, 30_000)


def claim_ports(wanted: int | None) -> tuple[int, int]:
    """Two free ports: `wanted` (or any) for clients, and another for the controller."""
    with _listen(wanted or 0) as client, _listen(0) as controller:
        return client.getsockname()[1], controller.getsockname()[1]


def claim_port_pairs(count: int) -> list[tuple[int, int]]:
    """Free ports for several brokers, all different."""
    ports: list[int] = []
    for port in random.SystemRandom().sample(_UNASSIGNED_PORTS, len(_UNASSIGNED_PORTS)):
        with suppress(InputError), _listen(port):
            ports.append(port)
        if len(ports) == 2 * count:
            break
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
