"""Each alert record as a syslog message: RFC 5424 over UDP or TCP, and as syslog(3) writes it to a local socket."""

import asyncio
import errno
import os
import re
import socket
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import ClassVar

from eigenwatch._config.options import Option
from eigenwatch._wire.results import rfc3339
from eigenwatch_tools.alerts.evidence import sighting_of, victim_of
from eigenwatch_tools.alerts.lines import incident_line, printable
from eigenwatch_tools.alerts.sinks._base import Sink, retry
from eigenwatch_tools.records import Document, severity_of

_Send = Callable[[list[bytes]], Awaitable[None]]
_Format = Callable[[Document, str], bytes]

_FACILITY = 16  # local0
_SEVERITIES = {"critical": 2, "warning": 4, "resolved": 5}  # crit, warning, notice
_DATA_ID = "eigenwatch@32473"  # the enterprise number that anyone may use for examples
_MOST_BYTES = 2048  # what RFC 5424 asks receivers to accept
_MOST_VALUE_BYTES = 100
_REFUSAL_SECONDS = 0.1  # how long to wait for the ICMP error that says that nothing listens
_HOST = r"[\w-]{1,63}(?:\.[\w-]{1,63})*\.?"
_ADDRESS = re.compile(rf"(?:(udp|tcp)://)?(?:\[([0-9a-fA-F:]+)\]|({_HOST}))(?::([0-9]{{1,5}}))?", re.ASCII)


def message(alert: Document, cluster: str) -> bytes:
    host = re.sub(r"[^!-~]", "", socket.gethostname())[:255] or "-"
    header = f"<{_priority(alert)}>1 {rfc3339(time.time())} {host} eigenwatch {os.getpid()} {alert['state']}"
    return _cut(f"{header} {_data(alert, cluster)} \ufeff{incident_line([alert])}", _MOST_BYTES).encode()


def local_message(alert: Document, cluster: str) -> bytes:
    """On its local socket rsyslog expects this older header, and would take RFC 5424's version for the program."""
    header = f"<{_priority(alert)}>{time.ctime()[4:19]} eigenwatch[{os.getpid()}]:"
    return _cut(f"{header} {alert['state']} {_data(alert, cluster)} {incident_line([alert])}", _MOST_BYTES).encode()


def _priority(alert: Document) -> int:
    return 8 * _FACILITY + _SEVERITIES[severity_of(alert) if alert["state"] == "firing" else "resolved"]


def _data(alert: Document, cluster: str) -> str:
    fields = {"cluster": cluster} | {
        name: alert[name] for name in ("id", "incident", "node", "kind", "score", "share", "time")
    }
    fields |= {"severity": severity_of(alert), "outcome": alert.get("outcome")}
    if sighting := sighting_of(alert):
        fields |= {"vector": sighting.vector, "victim": victim_of([sighting])}
    data = " ".join(f'{name}="{_escaped(str(value))}"' for name, value in fields.items() if value is not None)
    return f"[{_DATA_ID} {data}]"


def _escaped(value: str) -> str:
    return re.sub(r'["\\\]]', r"\\\g<0>", _cut(printable(value), _MOST_VALUE_BYTES))


def _cut(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")


def _parse_address(address: str) -> tuple[str, _Format, _Send]:
    """The address as the log shows it, the form of its messages, and the function that sends there."""
    if "/" in address and "://" not in address:
        return printable(address), local_message, partial(_send_locally, address)
    match = _ADDRESS.fullmatch(address)
    if not match or not (match[1] or match[4]) or not 0 < int(match[4] or 514) < 65536:
        raise ValueError("it must be HOST:PORT, udp://HOST:PORT, tcp://HOST:PORT or a socket's path")
    send = _send_tcp if match[1] == "tcp" else _send_udp
    return address, message, partial(send, match[2] or match[3], int(match[4] or 514))


class Syslog(Sink):
    options: ClassVar = {
        "syslog": Option(
            _parse_address,
            "ADDRESS",
            "Also log each record to HOST:PORT (UDP), udp://, tcp:// or a socket's path.",
            secret=True,
        )
    }

    def __init__(self, cluster: str, destination: tuple[str, _Format, _Send]) -> None:
        self._cluster, (address, self._format, self._send) = cluster, destination
        self._name = f"syslog at {address}"

    async def take(self, alerts: Sequence[Document]) -> None:
        await retry(self._name, partial(self._send, [self._format(alert, self._cluster) for alert in alerts]))


async def _send_tcp(host: str, port: int, messages: list[bytes]) -> None:
    """Syslog has no acknowledgement, but a server closes cleanly only once it has read everything."""
    reader, writer = await asyncio.open_connection(host, port)
    try:
        writer.write(b"".join(b"%d %b" % (len(line), line) for line in messages))  # RFC 6587's octet counting
        writer.write_eof()
        while await reader.read(4096):
            pass
    finally:
        writer.transport.abort()


async def _send_udp(host: str, port: int, messages: list[bytes]) -> None:
    places = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    for number, (family, kind, _, _, address) in enumerate(places, 1):
        try:
            return await _send_to(family, kind, address, messages)
        except OSError:
            if number == len(places):
                raise
    return None


async def _send_locally(path: str, messages: list[bytes]) -> None:
    try:
        await _send_to(socket.AF_UNIX, socket.SOCK_DGRAM, path, messages)
    except OSError as error:
        if error.errno != errno.EPROTOTYPE:
            raise
        await _send_to(socket.AF_UNIX, socket.SOCK_STREAM, path, [line + b"\n" for line in messages])


async def _send_to(family: int, kind: int, address: str | tuple[object, ...], messages: list[bytes]) -> None:
    loop = asyncio.get_running_loop()
    with socket.socket(family, kind) as connection:
        connection.setblocking(False)
        await loop.sock_connect(connection, address)
        for line in messages:
            await loop.sock_sendall(connection, line)
        await asyncio.sleep(_REFUSAL_SECONDS)
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
