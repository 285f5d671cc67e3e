"""AWS VPC flow logs, as text."""

import re

from eigenwatch._values.arrays import Flags
from eigenwatch_tools.traces.flows.logs.batch import Batch
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.traffic.rows import ACK, TCP

_DEFAULT_HEADER = (
    "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status"
)
_MOST_SYNS = 7  # that a client sends before it gives up
# An export from CloudWatch puts a time before each row.
_DEFAULT_ROW = re.compile(r"(\d{4}-\S+ )?2 \S+ eni-\S+( \S+){10} (OK|NODATA|SKIPDATA)\s*")


def _default_header(line: str) -> str | None:
    match = _DEFAULT_ROW.fullmatch(line)
    return None if match is None else f"logged {_DEFAULT_HEADER}" if match[1] else _DEFAULT_HEADER


def _has_no_data(batch: Batch) -> Flags:
    """A custom format may leave out `log-status`, which would say NODATA or SKIPDATA."""
    return batch.unset(KIND.of("source", "packets", "bytes"))


def _add_acks(_batch: Batch, flows: Flows) -> None:
    """AWS leaves out ACK unless it came with SYN, so a long connection would read as a flood of SYNs."""
    flows["tcp_flags"][(flows["protocol"] == TCP) & (flows["packets"] > _MOST_SYNS)] |= ACK


KIND: Kind = Kind(
    name="AWS VPC",
    columns={
        "start": ("start",),
        "end": ("end",),
        # Behind a gateway, `srcaddr` and `dstaddr` are the interface's, not the packet's.
        "source": ("pkt-srcaddr", "srcaddr"),
        "destination": ("pkt-dstaddr", "dstaddr"),
        "source_port": ("srcport",),
        "destination_port": ("dstport",),
        "protocol": ("protocol",),
        "tcp_flags": ("tcp-flags",),
        "packets": ("packets",),
        "bytes": ("bytes",),
    },
    rate=1,
    no_flows=_has_no_data,
    finish=_add_acks,
    delimited=True,
    default_header=_default_header,
)
