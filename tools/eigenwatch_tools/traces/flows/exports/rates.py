"""Sampling rates: what a record states, what an options record applies to, and which rate a flow gets."""

from collections.abc import Iterator

import numpy as np

from eigenwatch._values.arrays import Array, Integers
from eigenwatch_tools.traces.flows.exports import elements
from eigenwatch_tools.traces.flows.exports.table import Table

Scope = tuple[str, int]  # one of the kinds below, and which one of that kind
Rates = dict[Scope, float]
SAMPLER, INTERFACE, TEMPLATE, DOMAIN, SYSTEM = KINDS = "sampler", "interface", "template", "domain", "system"
MAX_RATE = float(1 << 32)

_SAMPLERS, _INTERFACES = (elements.SELECTOR, elements.SAMPLER), (elements.INPUT, elements.OUTPUT)
_OF_SYSTEM = {elements.EXPORTING_PROCESS, elements.EXPORTER_V4, elements.EXPORTER_V6}


def stated_rates(table: Table) -> Array:
    """One packet in how many each record says was sampled; NaN if it does not say."""
    rates = np.full(table.count, np.nan)
    if table.template.has(*elements.RATES):
        with np.errstate(all="ignore"):
            for stated in _statements(table):
                rates = np.where(np.isnan(rates) & (stated >= 1) & (stated <= MAX_RATE), stated, rates)
    return rates


def _statements(table: Table) -> Iterator[Array]:
    size, population = table.number(elements.SAMPLE_SIZE), table.number(elements.POPULATION)
    if size is not None and population is not None:
        yield population / size
    for pair in (elements.PACKET_INTERVAL, elements.PACKET_SPACE), (elements.TIME_INTERVAL, elements.TIME_SPACE):
        taken, left = map(table.number, pair)
        if taken is not None and left is not None:
            yield (taken + left) / taken
    if (probability := table.real(elements.PROBABILITY)) is not None:
        yield 1 / probability
    for element in elements.RANDOM_INTERVAL, elements.SAMPLING_INTERVAL:
        if (interval := table.number(element)) is not None:
            yield interval


def announced_rates(table: Table, domain: int) -> Rates:
    """From options records that came in this observation domain."""
    rates = stated_rates(table)
    whole = (SYSTEM, 0) if table.template.scopes & _OF_SYSTEM else (DOMAIN, domain)
    scopes = [whole] * table.count
    for kind, choices in (DOMAIN, [elements.DOMAIN]), (TEMPLATE, [elements.TEMPLATE]), (INTERFACE, _INTERFACES):
        if (numbers := table.unsigned(*choices)) is not None:  # 0 names none in particular
            scopes = [
                (kind, number) if number else wider for number, wider in zip(numbers.tolist(), scopes, strict=True)
            ]
    if (numbers := table.unsigned(*_SAMPLERS)) is not None:
        scopes = [(SAMPLER, number) for number in numbers.tolist()]
    return {scope: rate for scope, rate in zip(scopes, rates.tolist(), strict=True) if rate >= 1}


class RateFinder:
    """Gives flows the rate of the narrowest scope that they are in."""

    def __init__(self, table: Table, template_numbers: Array) -> None:
        # Exporters differ in which of the two sampler fields they fill, and in which interface samples.
        named = [(SAMPLER, each) for each in _SAMPLERS] + [(INTERFACE, each) for each in _INTERFACES]
        self._columns = [(kind, values) for kind, each in named if (values := table.unsigned(each)) is not None]
        self._columns.append((TEMPLATE, template_numbers.astype(np.uint64)))

    def find(self, rows: Integers, known: Rates, domain: int) -> Array:
        rates = np.full(len(rows), np.nan)
        kinds = {kind for kind, _ in known}
        for kind, values in self._columns:
            if kind in kinds:
                numbers, which = np.unique(values[rows], return_inverse=True)
                found = np.array([known.get((kind, number), np.nan) for number in numbers.tolist()])
                rates = np.where(np.isnan(rates), found[which], rates)
        rates[np.isnan(rates)] = known.get((DOMAIN, domain)) or known.get((SYSTEM, 0)) or self._only_rate(known)
        return rates

    def _only_rate(self, known: Rates) -> float:
        """For records that name no sampler or interface, the rate that all of those share."""
        unnamed = {SAMPLER, INTERFACE} - {kind for kind, _ in self._columns}
        rates = {rate for (kind, _), rate in known.items() if kind in unnamed}
        return rates.pop() if len(rates) == 1 else np.nan
