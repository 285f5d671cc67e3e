"""A batch of rows becomes flows, as its kind describes."""

import numpy as np

from eigenwatch._values.arrays import Flags
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs import cells, protocols
from eigenwatch_tools.traces.flows.logs.batch import Batch
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.flows.logs.time_cells import NO_DATE
from eigenwatch_tools.traces.flows.logs.times import read_times
from eigenwatch_tools.traces.flows.records import Flows, blank_flows
from eigenwatch_tools.traces.traffic.rows import ARP, TCP, WITH_PORTS


def build(batch: Batch, kind: Kind, log: Log) -> Flows:
    """Damaged rows are counted and left out."""
    flows = blank_flows(len(batch))
    if not len(batch):
        return flows
    flows["start"], flows["end"] = read_times(batch, kind, log)
    _refuse_times_without_dates(batch, kind, log)
    _fill_counts(batch, kind, flows)
    not_ip = _fill_endpoints(batch, kind, flows)
    _fill_labels(batch, kind, flows, log)
    if kind.finish:
        kind.finish(batch, flows)

    no_flows = kind.no_flows(batch) if kind.no_flows else np.zeros(len(batch), bool)
    if (not_ip & ~no_flows).any():
        log.note_once("rows that are neither IP nor ARP are left out")
    kept = ~(no_flows | not_ip)
    damaged = [row for row in sorted(batch.damage) if kept[row]]
    for row in damaged:
        cause = batch.damage[row]
        log.skip(batch.numbers[row], cause + _advice(kind) if cause.endswith("no time") else cause)
    kept[damaged] = False
    log.healthy += len(batch) - len(damaged)
    return flows if kept.all() else flows[kept]


def _advice(kind: Kind) -> str:
    return f"; {kind.time_advice}" if kind.time_advice else ""


def _refuse_times_without_dates(batch: Batch, kind: Kind, log: Log) -> None:
    """At once, since a live pipe has no end at which to say it."""
    if log.healthy or log.unit != "line" or len(batch.damage) < len(batch):
        return
    if batch.damage[0].endswith(NO_DATE):
        raise InputError(f"{log.name}, line {batch.numbers[0]}: {batch.damage[0]}{_advice(kind)}")


def _fill_counts(batch: Batch, kind: Kind, flows: Flows) -> None:
    packets, octets = batch.counts(kind.of("packets")), batch.counts(kind.of("bytes"))
    if kind.needs_counts:
        batch.mark(np.isnan(packets) & np.isnan(octets), "it counts neither packets nor bytes")
    flows["packets"], flows["bytes"] = packets, np.nan_to_num(octets)
    for field in ("reverse_packets", "reverse_bytes"):
        if kind.of(field):
            flows[field] = np.nan_to_num(batch.counts(kind.of(field)))
    rates = batch.values(kind.of("rate"), cells.number)
    batch.mark((rates > 0) & (rates < 1), "its sampling rate is below 1, but must be N for one packet in N")
    flows["rate"] = np.where(rates > 0, rates, kind.rate)


def _fill_endpoints(batch: Batch, kind: Kind, flows: Flows) -> Flags:
    """Gives the rows that are neither IP nor ARP."""
    numbers = batch.values(kind.of("protocol"), kind.parsers.get("protocol", protocols.protocol)).astype(int)
    flows["source"], flows["destination"] = batch.addresses(kind.of("source")), batch.addresses(kind.of("destination"))
    flows["exporter"] = batch.addresses(kind.of("exporter"), cells.exporter)
    has_no_address = ~(flows["source"] | flows["destination"]).any(axis=1)
    not_ip = numbers == protocols.NOT_IP
    unsure = numbers == protocols.UNKNOWN_NAME
    if kind.of("ether_type"):
        carried = batch.values(kind.of("ether_type"), kind.parsers.get("ether_type", protocols.ether_type))
        numbers[carried == ARP] = ARP
        unsure |= carried == protocols.NOT_IP  # MPLS and VLAN frames may hold IP
    unsure[list(batch.damage)] = False
    flows["protocol"] = np.where(numbers < 0, protocols.OTHER, numbers)

    # Other protocols' port columns hold such things as ICMP's type and code.
    has_ports = WITH_PORTS[flows["protocol"]] | (flows["protocol"] == protocols.OTHER)
    for field in ("source_port", "destination_port"):
        flows[field] = batch.ports(kind.of(field), kind.parsers.get(field, cells.port), has_ports)
    for field in ("tcp_flags", "reverse_tcp_flags"):
        if kind.of(field):
            is_tcp = (flows["protocol"] == TCP) | (flows["protocol"] == protocols.OTHER)
            flows[field] = batch.values(kind.of(field), kind.parsers.get(field, cells.tcp_flags), is_tcp) * is_tcp
    if kind.of("fragment_offset"):
        flows["fragment"] = batch.counts(kind.of("fragment_offset")) > 0
    return not_ip | (unsure & has_no_address)


def _fill_labels(batch: Batch, kind: Kind, flows: Flows, log: Log) -> None:
    if kind.label_is_tag and not log.options.label_column:
        return
    name = batch.spelling((*kind.of("label"), log.options.label_column or "label")[0])
    if batch.column(name) is not None:
        log.has_labels = True
        flows["label"] = batch.values([name], cells.label)
