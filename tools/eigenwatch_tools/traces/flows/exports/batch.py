"""The records of many datagrams, gathered by template so that numpy decodes each template's at once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch_tools.traces.flows.exports import elements
from eigenwatch_tools.traces.flows.exports.datagrams import address_halves
from eigenwatch_tools.traces.flows.exports.fields import fill_fields
from eigenwatch_tools.traces.flows.exports.rates import RateFinder, stated_rates
from eigenwatch_tools.traces.flows.exports.samples import fill_from_headers
from eigenwatch_tools.traces.flows.exports.sflow import Sample
from eigenwatch_tools.traces.flows.exports.store import Store, View
from eigenwatch_tools.traces.flows.exports.table import Table
from eigenwatch_tools.traces.flows.exports.templates import Template
from eigenwatch_tools.traces.flows.exports.times import flow_times
from eigenwatch_tools.traces.flows.exports.waiting import DataSet
from eigenwatch_tools.traces.flows.records import FLOW, Flows, blank_flows, joined_flows


@dataclass
class _Group:
    """An entry for each set, but in `sections` for each record."""

    rows: list[bytes] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    headers: list[tuple[int, int, int, float, float, float]] = field(default_factory=list)
    sections: list[bytes] = field(default_factory=list)


class Batch:
    def __init__(self) -> None:
        self.count = 0  # of flows
        self.size = 0  # roughly the bytes that it keeps alive
        self.heard: dict[str, tuple[float, float]] = {}
        self.without_boot: set[str] = set()  # exporters whose times count from a boot time that is not known
        self._groups: defaultdict[Template, _Group] = defaultdict(_Group)
        self._samples: list[Sample] = []
        self._sample_headers: list[tuple[int, int, float]] = []
        self._sample_exporters: list[tuple[int, int]] = []

    def add_set(
        self, template: Template, data: DataSet, view: View, rows: bytes, sections: Sequence[bytes], rate: float
    ) -> None:
        """`rate` is the one in the datagram's header, or NaN."""
        if count := len(rows) // template.width if template.width else len(sections):
            group = self._groups[template]
            group.rows.append(rows)
            group.views.append(view)
            group.headers.append((self.count, count, data.number, data.exported, data.uptime, rate))
            group.sections += sections
            self.count += count

    def add_samples(self, exporter: str, time: float, samples: list[Sample]) -> None:
        self._samples += samples
        self._sample_headers.append((self.count, len(samples), time))
        self._sample_exporters.append(address_halves(exporter))
        self.count += len(samples)

    def flows(self, store: Store) -> Flows:
        """In the order in which they were added."""
        parts = [self._of_group(template, group, store) for template, group in self._groups.items()]
        if self._samples:
            parts.append(self._of_samples())
        if len(parts) <= 1:
            return parts[0][0] if parts else joined_flows([])
        whole = np.empty(self.count, f"V{FLOW.itemsize}")
        for flows, firsts, counts in parts:
            places = np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(len(flows))
            whole[places] = flows.view(whole.dtype)
        return whole.view(FLOW)

    def _of_samples(self) -> tuple[Flows, Integers, Integers]:
        firsts, counts, times = np.array(self._sample_headers).T
        counts = counts.astype(np.int64)
        rates, lengths, link_types, headers = zip(*self._samples, strict=True)
        flows = blank_flows(len(headers))
        flows["start"] = flows["end"] = flows["exported"] = np.repeat(times, counts)
        flows["exporter"] = np.repeat(np.array(self._sample_exporters, np.uint64), counts, axis=0)
        flows["rate"], flows["bytes"] = rates, lengths
        flows["rate"][flows["rate"] == 0] = np.nan
        fill_from_headers(flows, headers, np.array(link_types))
        return flows, firsts.astype(np.int64), counts

    def _of_group(self, template: Template, group: _Group, store: Store) -> tuple[Flows, Integers, Integers]:
        headers = np.array(group.headers).T
        firsts, counts = headers[:2].astype(np.int64)
        numbers, exported, uptime, header_rates = np.repeat(headers[2:], counts, axis=1)
        views = {view: index for index, view in enumerate(dict.fromkeys(group.views))}
        which = np.repeat([views[view] for view in group.views], counts)
        histories = [list(store.onwards(view)) for view in views]

        table, flows = Table(template, b"".join(group.rows), len(which)), blank_flows(len(which))
        fill_fields(flows, table, group.sections)
        flows["exported"] = exported
        flows["exporter"] = np.array([address_halves(view.origin.exporter) for view in views], np.uint64).take(which, 0)
        if template.has(elements.START_UPTIME, elements.END_UPTIME) and np.isnan(uptime[0]):
            boots = _boot_times(table, histories, which)
            uptime = (exported - boots) * 1e3
            if not template.has(*elements.STARTS, *elements.ENDS):
                self.without_boot |= {histories[each][0].origin.exporter for each in np.unique(which[np.isnan(boots)])}
        flows["start"], flows["end"] = flow_times(table, exported, uptime)
        flows["rate"] = _rates(np.fmax(header_rates, stated_rates(table)), RateFinder(table, numbers), histories, which)
        return flows, firsts, counts


def _boot_times(table: Table, histories: list[list[View]], which: Integers) -> Array:
    known = [next((view.boot for view in views if not math.isnan(view.boot)), math.nan) for views in histories]
    boots, stated = np.take(known, which), table.number(elements.BOOT_TIME)
    return boots if stated is None else np.where(stated > 0, stated / 1e3, boots)


def _rates(rates: Array, finder: RateFinder, histories: list[list[View]], which: Integers) -> Array:
    """A flow that states no rate gets the one that held when it came, or else the first announced after that."""
    if not any(view.rates for views in histories for view in views):
        return rates
    by_view = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    for views, rows in zip(histories, by_view, strict=True):
        for view in views:
            if view.rates and len(rows := rows[np.isnan(rates[rows])]):
                rates[rows] = finder.find(rows, view.rates, view.origin.domain)
    return rates
