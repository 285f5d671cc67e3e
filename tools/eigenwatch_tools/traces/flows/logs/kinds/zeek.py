"""Zeek's conn.log, as TSV or JSON."""

from typing import Any

import numpy as np

from eigenwatch_tools.traces.flows.logs import cells
from eigenwatch_tools.traces.flows.logs.batch import Batch, Record
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.traffic.rows import ACK, FIN, ICMP, ICMP_V6, RST, SYN, V4_MAPPED

# A history has capitals for the originator's packets, and small letters for the responder's.
_HISTORY = {"S": SYN, "H": SYN | ACK, "A": ACK, "D": ACK, "F": FIN, "R": RST}


def _originator_flags(cell: Any) -> int:
    flags = 0
    for letter in cells.text_of(cell):
        flags |= _HISTORY.get(letter, 0)
    return flags


def _responder_flags(cell: Any) -> int:
    return _originator_flags(cells.text_of(cell).swapcase())


def _refine_protocols(batch: Batch, flows: Flows) -> None:
    """`proto` says only tcp, udp, icmp or unknown_transport."""
    is_v4 = (flows["source"][:, 0] == 0) & (flows["source"][:, 1] >> 32 == V4_MAPPED >> 32)
    flows["protocol"][(flows["protocol"] == ICMP) & ~is_v4] = ICMP_V6
    stated = batch.counts(["ip_proto"])
    flows["protocol"] = np.where(stated <= 255, stated, flows["protocol"])


def _owns(record: Record) -> bool:
    return "ts" in record and not record.keys().isdisjoint(("_path", "conn_state", "orig_pkts", "orig_ip_bytes"))


def _is_connection(record: Record) -> bool:
    """Logs of several paths may come in one stream, and a record of none is damage."""
    if "_path" in record:
        return record["_path"] in ("conn", "conn_red")
    return "conn_state" in record or "orig_pkts" in record or "orig_ip_bytes" in record or "ts" not in record


KIND = Kind(
    name="Zeek",
    columns={
        "start": ("ts",),
        "duration": ("duration",),
        "source": ("id.orig_h", "id_orig_h", "id/orig_h"),
        "destination": ("id.resp_h", "id_resp_h", "id/resp_h"),
        "source_port": ("id.orig_p", "id_orig_p", "id/orig_p"),
        "destination_port": ("id.resp_p", "id_resp_p", "id/resp_p"),
        "protocol": ("proto",),
        "tcp_flags": ("history",),
        "reverse_tcp_flags": ("history",),
        "packets": ("orig_pkts",),
        "bytes": ("orig_ip_bytes", "orig_bytes"),
        "reverse_packets": ("resp_pkts",),
        "reverse_bytes": ("resp_ip_bytes", "resp_bytes"),
    },
    rate=1,
    parsers={"tcp_flags": _originator_flags, "reverse_tcp_flags": _responder_flags},
    needs_counts=False,
    finish=_refine_protocols,
    owns=_owns,
    selector=lambda: _is_connection,
    delimited=True,
    preamble=("#separator", "#set_separator", "#empty_field", "#unset_field", "#path", "#open"),
)
