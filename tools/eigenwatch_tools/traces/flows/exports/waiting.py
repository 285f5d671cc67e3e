"""Data sets that came before their template."""

from collections import OrderedDict
from typing import NamedTuple

from eigenwatch_tools.traces.flows.exports.datagrams import Origin

MAX_SETS, MAX_BYTES = 1 << 14, 16 << 20
MAX_WAIT_SECONDS = 3600.0  # routers commonly repeat their templates every 30 minutes, or sooner


class DataSet(NamedTuple):
    origin: Origin
    number: int  # its template's
    exported: float
    uptime: float  # milliseconds; NaN in IPFIX, whose header has none
    body: bytes


_Key = tuple[str, int, int, int]  # an origin without its port, and a template's number


class Waiting:
    """Past a bound, the oldest are dropped."""

    def __init__(self) -> None:
        self.dropped = 0
        self._sets: OrderedDict[int, tuple[float, DataSet]] = OrderedDict()  # by serial number, with arrival times
        self._serials: dict[_Key, dict[int, dict[int, None]]] = {}  # by port, too
        self._bytes = self._serial = 0

    def __len__(self) -> int:
        return len(self._sets)

    def add(self, data: DataSet, time: float) -> None:
        self._serial, self._bytes = self._serial + 1, self._bytes + len(data.body)
        self._sets[self._serial] = time, data
        self._serials.setdefault(_key(data.origin, data.number), {}).setdefault(data.origin.port, {})[self._serial] = (
            None
        )
        while len(self._sets) > MAX_SETS or self._bytes > MAX_BYTES:
            self._drop_oldest()

    def take(self, origin: Origin, number: int, *, any_port: bool) -> list[DataSet]:
        """The sets that wait for this template, in their order."""
        ports = self._serials.get(_key(origin, number), {})
        chosen = ports.values() if any_port else [ports.get(origin.port, {})]
        return [self._remove(serial) for serial in sorted(serial for serials in chosen for serial in serials)]

    def expire(self, now: float) -> None:
        while self._sets and now - next(iter(self._sets.values()))[0] > MAX_WAIT_SECONDS:
            self._drop_oldest()

    def drop_all(self) -> None:
        while self._sets:
            self._drop_oldest()

    def _drop_oldest(self) -> None:
        self._remove(next(iter(self._sets)))
        self.dropped += 1

    def _remove(self, serial: int) -> DataSet:
        _, data = self._sets.pop(serial)
        self._bytes -= len(data.body)
        key, port = _key(data.origin, data.number), data.origin.port
        ports = self._serials[key]
        del ports[port][serial]
        if not ports[port]:
            del ports[port]
        if not ports:
            del self._serials[key]
        return data


def _key(origin: Origin, number: int) -> _Key:
    return origin.exporter, origin.version, origin.domain, number
