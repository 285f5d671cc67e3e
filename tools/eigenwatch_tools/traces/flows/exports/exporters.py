"""What one exporter has announced: templates, sampling rates and boot times.

Each source port keeps what it announced, so two processes at one address cannot overwrite each other. What a port
lacks it borrows from the other ports of its domain, so a process may move to a new port. A port stops borrowing once
it is known to be a process apart: its templates differ from another's, or the two send templates and take turns.
"""

from dataclasses import dataclass, field

from eigenwatch_tools.traces.flows.exports.datagrams import Origin
from eigenwatch_tools.traces.flows.exports.rates import Rates
from eigenwatch_tools.traces.flows.exports.templates import Template

MAX_EXPORTER_BYTES = 8 << 20
MAX_DOMAINS, MAX_PORTS, MAX_RATES = 256, 16, 2048  # of an exporter, of a domain, and of a port

_OBJECT_BYTES, _ENTRY_BYTES = 768, 160  # about what Python takes for a template, and for a field or a rate


@dataclass(eq=False)
class Process:
    templates: dict[int, Template] = field(default_factory=dict)
    rates: Rates = field(default_factory=dict)
    boot: float | None = None  # seconds since the epoch
    apart: bool = False

    def size(self) -> int:
        return _OBJECT_BYTES + _ENTRY_BYTES * len(self.rates) + sum(map(_size, self.templates.values()))


def _size(template: Template | None) -> int:
    return _OBJECT_BYTES + _ENTRY_BYTES * template.field_count if template else 0


class Exporter:
    def __init__(self) -> None:
        self.domains: dict[tuple[int, int], dict[int, Process]] = {}  # by version and domain, then port; oldest first
        self.size = 0  # bytes, roughly
        self.changes = 0
        self.forgot = False  # whether a bound has cost it anything

    def own(self, origin: Origin) -> Process | None:
        return self.domains.get(origin[1:3], {}).get(origin.port)

    def sources(self, origin: Origin) -> dict[int, Process]:
        """By port, the processes whose announcements hold for this origin, the most binding first."""
        ports = self.domains.get(origin[1:3], {})
        if (own := ports.get(origin.port)) is None:
            return dict(reversed(ports.items()))
        return (
            {origin.port: own} if own.apart or len(ports) == 1 else {origin.port: own} | dict(reversed(ports.items()))
        )

    def hear(self, origin: Origin) -> None:
        """A port that sends after a newer one has begun has not moved there."""
        ports = self.domains.get(origin[1:3], {})
        if len(ports) > 1 and (own := ports.get(origin.port)) and own.templates:
            defining = [each for each in ports.values() if each.templates]
            if newer := defining[defining.index(own) + 1 :]:
                self._set_apart(own, *newer)

    def define(self, origin: Origin, number: int, template: Template) -> None:
        process = self._process(origin)
        old = process.templates.get(number)
        if old and old.definition == template.definition:
            return
        for other in self.domains[origin[1:3]].values():
            if other is not process and other.templates.get(number, template).definition != template.definition:
                self._set_apart(process, other)
        process.templates[number] = template
        self._changed(_size(template) - _size(old))

    def withdraw(self, origin: Origin, number: int | None, *, options: bool) -> None:
        """With no number, every template of that kind."""
        for process in self.sources(origin).values():
            if process.apart and process is not self.own(origin):
                continue
            held = process.templates
            for each in [number] if number else [each for each in held if held[each].is_options == options]:
                if template := held.pop(each, None):
                    self._changed(-_size(template))

    def announce(self, origin: Origin, rates: Rates, boot: float | None) -> None:
        if not rates and boot is None:
            return
        process = self._process(origin)
        merged = dict(list((process.rates | rates).items())[:MAX_RATES])
        self.forgot |= not rates.keys() <= merged.keys()
        if merged != process.rates or boot not in (None, process.boot):
            growth = _ENTRY_BYTES * (len(merged) - len(process.rates))
            process.rates, process.boot = merged, boot or process.boot
            self._changed(growth)

    def _set_apart(self, *processes: Process) -> None:
        for process in processes:
            self.changes += not process.apart
            process.apart = True

    def _process(self, origin: Origin) -> Process:
        ports = self.domains.setdefault(origin[1:3], {})
        if origin.port not in ports:
            ports[origin.port] = Process()
            self.size += _OBJECT_BYTES
            if len(ports) > MAX_PORTS:
                oldest, heir = ports.pop(next(iter(ports))), next(iter(ports.values()))
                self.size -= oldest.size() + heir.size()
                if not heir.apart:  # some exporters use a new port for every datagram
                    heir.templates, heir.boot = oldest.templates | heir.templates, heir.boot or oldest.boot
                    heir.rates = dict(list((oldest.rates | heir.rates).items())[-MAX_RATES:])
                self.size += heir.size()
        return ports[origin.port]

    def _changed(self, growth: int) -> None:
        self.changes, self.size = self.changes + 1, self.size + growth
        while self.size > MAX_EXPORTER_BYTES or len(self.domains) > MAX_DOMAINS:
            self._forget_oldest()

    def _forget_oldest(self) -> None:
        self.forgot = True
        domain, ports = next(iter(self.domains.items()))
        port, process = next(iter(ports.items()))
        if process.templates:
            self.size -= _size(process.templates.pop(next(iter(process.templates))))
            return
        self.size -= ports.pop(port).size()
        if not ports:
            del self.domains[domain]
