"""The JSON of pmacct's print and Kafka plugins."""

from typing import Any

from eigenwatch_tools.traces.flows.logs import protocols
from eigenwatch_tools.traces.flows.logs.batch import Record
from eigenwatch_tools.traces.flows.logs.cells import text_of
from eigenwatch_tools.traces.flows.logs.kind import Kind

_MARKERS = ("purge_init", "purge_close")


def _owns(record: Record) -> bool:
    has_address = "ip_src" in record or "ip_dst" in record
    return record.get("event_type") in ("purge", *_MARKERS) or (has_address and "bytes" in record)


def _ether_type(cell: Any) -> int:
    try:
        return protocols.ether_type(int(text_of(cell) or "0", 16))
    except ValueError:
        raise ValueError("is not hexadecimal") from None


KIND = Kind(
    name="pmacct",
    label_is_tag=True,
    columns={
        # `stamp_inserted` is the start of an accounting interval. `stamp_updated` is only when it was written out.
        "start": ("timestamp_start", "timestamp_min", "stamp_inserted"),
        "end": ("timestamp_end", "timestamp_max"),
        "received": ("timestamp_arrival",),
        "source": ("ip_src",),
        "destination": ("ip_dst",),
        "source_port": ("port_src",),
        "destination_port": ("port_dst",),
        "protocol": ("ip_proto",),
        "ether_type": ("etype",),
        "tcp_flags": ("tcp_flags",),
        "packets": ("packets",),
        "bytes": ("bytes",),
        "rate": ("sampling_rate",),
        "exporter": ("peer_ip_src",),
    },
    parsers={"ether_type": _ether_type},
    zero_time_is_unknown=True,
    time_advice="add timestamp_start and timestamp_end to pmacct's `aggregate`",
    owns=_owns,
    selector=lambda: lambda record: record.get("event_type") not in _MARKERS,
)
