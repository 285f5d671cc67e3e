"""The flow and netflow events of Suricata's EVE log."""

from typing import Any

from eigenwatch_tools.traces.flows.logs.batch import Record
from eigenwatch_tools.traces.flows.logs.cells import text_of
from eigenwatch_tools.traces.flows.logs.kind import Kind

_REMEMBERED_FLOWS = 1 << 14


class _FlowEvents:
    """With both outputs on, a flow is logged as one flow event and two netflow events. The first type counts."""

    def __init__(self) -> None:
        self._recent: dict[int | None, str] = {}
        self._older: dict[int | None, str] = {}

    def __call__(self, record: Record) -> bool:
        event = record.get("event_type")
        if event not in ("flow", "netflow"):
            return event is None  # it is no event, and will be counted as damage
        key = record.get("flow_id")
        key = key if type(key) is int else None
        if len(self._recent) >= _REMEMBERED_FLOWS:
            self._older, self._recent = self._recent, {}
        return self._recent.setdefault(key, self._older.get(key) or str(event)) == event


def _owns(record: Record) -> bool:
    """An event has an object named after its type."""
    event = record.get("event_type")
    return type(event) is str and ("flow_id" in record or type(record.get(event)) is dict)


def _hexadecimal_flags(cell: Any) -> int:
    try:
        return int(text_of(cell) or "0", 16) & 0xFF
    except ValueError:
        raise ValueError("is not hexadecimal") from None


KIND = Kind(
    name="Suricata",
    columns={
        "start": ("flow/start", "netflow/start"),  # `timestamp` is when the event was written
        "end": ("flow/end", "netflow/end"),
        "source": ("src_ip",),
        "destination": ("dest_ip",),
        "source_port": ("src_port",),
        "destination_port": ("dest_port",),
        "protocol": ("proto",),
        "tcp_flags": ("tcp/tcp_flags_ts", "tcp/tcp_flags"),
        "reverse_tcp_flags": ("tcp/tcp_flags_tc",),
        "packets": ("flow/pkts_toserver", "netflow/pkts"),
        "bytes": ("flow/bytes_toserver", "netflow/bytes"),
        "reverse_packets": ("flow/pkts_toclient",),
        "reverse_bytes": ("flow/bytes_toclient",),
    },
    rate=1,
    parsers={"tcp_flags": _hexadecimal_flags, "reverse_tcp_flags": _hexadecimal_flags},
    owns=_owns,
    selector=_FlowEvents,
)
