"""What a collector reports of one site. Each field is a metric, and those that count a loss are also logged."""

from dataclasses import dataclass, field
from typing import Any


def _counter(text: str, loss: str | None = None) -> Any:
    return field(default=0, metadata={"help": text, "counter": True, "loss": loss})


def _gauge(text: str) -> Any:
    return field(default=0, metadata={"help": text, "counter": False, "loss": None})


@dataclass
class Counters:
    packets: int = _counter("Packets counted into slots.")
    kernel_dropped_packets: int = _counter(
        "Packets that the kernel dropped before they were read.", "packets dropped by the kernel"
    )
    late_packets: int = _counter(
        "Packets dropped since their slot had closed.", "packets dropped since their slot had closed"
    )
    bad_files: int = _counter("Files in a folder that were damaged, or of another kind.")
    flows: int = _counter("Flow records read.")
    future_flows: int = _counter("Flows dropped since they end over an hour ahead.", "flows dropped as in the future")
    damaged_records: int = _counter("Damaged datagrams or lines.", "damaged datagrams or lines skipped")
    sets_without_template: int = _counter(
        "Data sets dropped since their template never came.", "data sets dropped for want of a template"
    )
    refused_records: int = _counter("Datagrams or records from an exporter that is not listed.")
    dropped_datagrams: int = _counter(
        "Datagrams that came faster than they were read.", "datagrams dropped before they were read"
    )
    slots: int = _counter("Slots closed and put into the spool.")
    sent_slots: int = _counter("Slots that the broker has stored.")
    missed_slots: int = _counter(
        "Slots between two that were closed, in which nothing was watching.", "slots missed, as nothing was watching"
    )
    dropped_slots: int = _counter("Slots dropped from a full spool.", "oldest slots dropped from the full spool")
    foreign_records: int = _counter(
        "Records that something else wrote to the node's feature topic.",
        "records that something else, such as a second collector, wrote to its topic",
    )
    spool_slots: int = _gauge("Slots that wait for the broker.")
    spool_bytes: int = _gauge("Their size.")
    connected: int = _gauge("1 while the broker takes records.")
    last_slot_timestamp_seconds: float = _gauge("When the latest closed slot ended.")
    last_packet_timestamp_seconds: float = _gauge("The latest packet's time.")
