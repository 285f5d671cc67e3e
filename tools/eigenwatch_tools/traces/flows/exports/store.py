"""What all exporters have announced, within bounds."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from eigenwatch_tools.traces.flows.exports.datagrams import Origin
from eigenwatch_tools.traces.flows.exports.exporters import MAX_RATES, Exporter
from eigenwatch_tools.traces.flows.exports.rates import DOMAIN, TEMPLATE, Rates
from eigenwatch_tools.traces.flows.exports.templates import Template

MAX_EXPORTERS, MAX_BYTES = 4096, 64 << 20

_MAX_VIEWS, _MAX_VIEWED_RATES = 1 << 14, 1 << 18
_MAX_LATER_VIEWS = 8


@dataclass(eq=False)
class View:
    """The rates and boot time that held for an origin at some moment."""

    origin: Origin
    rates: Rates
    boot: float  # NaN if unknown
    later: "View | None" = None


class Store:
    def __init__(self) -> None:
        self.exporters: OrderedDict[str, Exporter] = OrderedDict()  # the longest silent first
        self.revision = 0
        self.forgot = False  # whether a bound has cost anything
        self.rates_viewed = 0  # a running total, by which a caller bounds the views that it holds
        self._size = self._rates_cached = 0
        self._views: dict[Origin, tuple[View, Exporter | None, int]] = {}

    def hear(self, origin: Origin) -> None:
        if exporter := self.exporters.get(origin.exporter):
            self.exporters.move_to_end(origin.exporter)
            before = exporter.changes
            exporter.hear(origin)
            self.revision += exporter.changes != before

    def templates(self, origin: Origin, number: int) -> tuple[list[Template], bool]:
        """The templates that a data set may have, the likeliest first, and whether they are borrowed."""
        if not (exporter := self.exporters.get(origin.exporter)):
            return [], True
        if (own := exporter.own(origin)) and (template := own.templates.get(number)):
            return [template], False
        return [each.templates[number] for each in exporter.sources(origin).values() if number in each.templates], True

    @contextmanager
    def changing(self, name: str) -> Iterator[Exporter]:
        exporter = self.exporters.get(name) or Exporter()
        changes, size = exporter.changes, exporter.size
        try:
            yield exporter
        finally:
            if exporter.changes != changes:
                self.exporters[name] = exporter
                self.revision, self._size = self.revision + 1, self._size + exporter.size - size
            self.forgot |= exporter.forgot
            self._trim()

    def replace(self, exporters: dict[str, Exporter]) -> None:
        self.exporters, self._size = OrderedDict(exporters), sum(each.size for each in exporters.values())
        self.revision += 1
        self._trim()

    def view(self, origin: Origin) -> View:
        """As things stand now."""
        exporter = self.exporters.get(origin.exporter)
        changes = exporter.changes if exporter else 0
        view, seen, seen_changes = self._views.get(origin, (None, None, 0))
        if view and seen is exporter and seen_changes == changes:
            return view
        rates, boot = _in_force(exporter, origin) if exporter else ({}, math.nan)
        if not view or view.rates != rates or not (view.boot == boot or (math.isnan(view.boot) and math.isnan(boot))):
            earlier, view = view, View(origin, rates, boot)
            if earlier:
                earlier.later = view
            self.rates_viewed, self._rates_cached = self.rates_viewed + len(rates), self._rates_cached + len(rates)
            if len(self._views) >= _MAX_VIEWS or self._rates_cached > _MAX_VIEWED_RATES:
                self._views, self._rates_cached = {}, len(rates)
        self._views[origin] = view, exporter, changes
        return view

    def onwards(self, view: View) -> Iterator[View]:
        """The view and those after it, which may tell what was not yet announced when it held."""
        now = self.view(view.origin)
        for _ in range(_MAX_LATER_VIEWS):
            if view is now:
                break
            yield view
            view = view.later or now
        yield now

    def _trim(self) -> None:
        while len(self.exporters) > MAX_EXPORTERS or self._size > MAX_BYTES:
            _, exporter = self.exporters.popitem(last=False)
            self._size, self.forgot = self._size - exporter.size, True
            exporter.domains.clear()  # a cached view may still refer to it


def _in_force(exporter: Exporter, origin: Origin) -> tuple[Rates, float]:
    sources = exporter.sources(origin)
    rates: Rates = {}
    # Routers announce rates in one domain, such as the route processor's, and send flows in others.
    for (version, domain), ports in exporter.domains.items():
        if version == origin.version and domain != origin.domain:
            for port in ports.keys() & {origin.port, *sources}:
                if len(rates) < MAX_RATES:
                    rates |= {
                        scope: rate
                        for scope, rate in ports[port].rates.items()
                        if scope[0] != TEMPLATE and (scope[0] != DOMAIN or scope[1] == origin.domain)
                    }
    for process in reversed(sources.values()):
        rates |= process.rates
    # A port that sends templates of its own may be a process that has restarted, with another boot time.
    own = exporter.own(origin)
    boots = [own.boot] if own and own.templates else [process.boot for process in sources.values()]
    return rates, next(filter(None, boots), math.nan)
