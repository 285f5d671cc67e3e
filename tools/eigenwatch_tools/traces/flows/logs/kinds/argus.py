"""What Argus's `ra` prints with a delimiter, as in CTU-13's binetflow files."""

import socket
from functools import lru_cache
from typing import Any

import numpy as np

from eigenwatch._values.arrays import Flags
from eigenwatch_tools.traces.flows.logs import cells, protocols
from eigenwatch_tools.traces.flows.logs.batch import Batch
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.traffic.rows import ACK, FIN, NO_PORT, RST, SYN, TCP

_COMMAND = "ra -u -n -c , -s stime dur proto saddr sport daddr dport state spkts dpkts sbytes dbytes"
# Without `-Z b`, the state is a word. These are the flags that it implies, from the source and from the destination.
_STATES = {
    "REQ": (SYN, 0),
    "ACC": (SYN, SYN | ACK),
    "CON": (ACK, ACK),
    "EST": (ACK, ACK),
    "FIN": (FIN | ACK, FIN | ACK),
    "CLO": (FIN | ACK, FIN | ACK),
    "RST": (RST, 0),
}


def _flags(cell: Any) -> tuple[int, int]:
    state = cells.text_of(cell)
    sent, separator, received = state.partition("_")
    return (cells.flags_of_letters(sent), cells.flags_of_letters(received)) if separator else _STATES.get(state, (0, 0))


@lru_cache(maxsize=4096)
def _port(cell: Any) -> int:
    """Without `-n`, ports have their services' names."""
    text = cells.text_of(cell)
    if not text[:1].isalpha() and text != "*":
        return cells.port(text)
    try:
        return socket.getservbyname(text)
    except (OSError, ValueError):
        return NO_PORT


def _protocol(cell: Any) -> int:
    """A number over 255 is an Ethernet type."""
    text = cells.text_of(cell)
    return protocols.UNKNOWN_NAME if text.isdecimal() and float(text) > 255 else protocols.protocol(text)


def _is_management(batch: Batch) -> Flags:
    return batch.values(["Proto"], lambda cell: cells.text_of(cell) == "man") > 0


def _split_totals(batch: Batch, flows: Flows) -> None:
    total_bytes, sent_bytes, received_bytes = (batch.counts([name]) for name in ("TotBytes", "SrcBytes", "DstBytes"))
    total, sent, received = (batch.counts([name]) for name in ("TotPkts", "SrcPkts", "DstPkts"))
    sent_bytes = _first_known(sent_bytes, total_bytes - received_bytes, total_bytes, 0)
    received_bytes = _first_known(received_bytes, total_bytes - sent_bytes, 0)
    # Packets are split as the bytes are, but a side that sent bytes sent at least one.
    share = np.divide(sent_bytes, both := sent_bytes + received_bytes, out=np.ones(len(batch)), where=both > 0)
    estimate = np.minimum(np.rint(total * share), total - (received_bytes > 0))
    estimate = np.clip(estimate, np.minimum(sent_bytes > 0, total), total)
    sent = _first_known(sent, total - received, estimate)
    received = _first_known(received, total - sent, 0)
    is_negative = (sent < 0) | (received < 0) | (sent_bytes < 0) | (received_bytes < 0)
    batch.mark(is_negative, "one direction counts more than the total")
    flows["packets"], flows["reverse_packets"] = sent, received
    flows["bytes"], flows["reverse_bytes"] = sent_bytes, received_bytes

    # A reset with one packet each way is a connection that was refused.
    is_reset = batch.values(["State"], lambda cell: cells.text_of(cell) == "RST") > 0
    refused = is_reset & (flows["protocol"] == TCP) & (sent == 1) & (received == 1)
    flows["tcp_flags"][refused], flows["reverse_tcp_flags"][refused] = SYN, RST | ACK


def _first_known(values: Any, *others: Any) -> Any:
    for other in others:
        values = np.where(np.isnan(values), other, values)
    return values


KIND = Kind(
    name="Argus",
    columns={
        "start": ("StartTime",),
        "end": ("LastTime",),
        "duration": ("Dur",),
        "source": ("SrcAddr",),
        "destination": ("DstAddr",),
        "source_port": ("Sport",),
        "destination_port": ("Dport",),
        "protocol": ("Proto",),
        "tcp_flags": ("State",),
        "reverse_tcp_flags": ("State",),
        "packets": ("SrcPkts", "TotPkts"),
        "bytes": ("SrcBytes", "TotBytes"),
        "exporter": ("SrcId",),
    },
    rate=1,
    parsers={
        "protocol": _protocol,
        "source_port": _port,
        "destination_port": _port,
        "tcp_flags": lambda cell: _flags(cell)[0],
        "reverse_tcp_flags": lambda cell: _flags(cell)[1],
    },
    time_advice="give `ra` the option -u, or set RA_TIME_FORMAT='%Y/%m/%d %T.%f' in ~/.rarc",
    no_flows=_is_management,
    finish=_split_totals,
    delimited=True,
    aligned_advice=f"print it with dates and commas: {_COMMAND}",
)
