"""nfdump's CSV and JSON, from version 1.6 on."""

import re

import numpy as np

from eigenwatch_tools.traces.flows.logs import cells
from eigenwatch_tools.traces.flows.logs.batch import Batch
from eigenwatch_tools.traces.flows.logs.kind import Kind
from eigenwatch_tools.traces.flows.records import Flows


def _restore_duration(batch: Batch, flows: Flows) -> None:
    """Before 1.7.5, `ts` and `te` are cut to whole seconds. The flow gets the earliest start that fits both."""
    if batch.column("td") is None:
        return
    duration = batch.values(["td"], cells.duration)
    start, end = flows["start"], flows["end"]
    fits = (abs(end - start - duration) < 1) & (start % 1 == 0) & (end % 1 == 0)
    flows["start"] = np.where(fits, np.maximum(start, end - duration), start)
    flows["end"] = np.where(fits, flows["start"] + duration, end)


def _mark_scaled(batch: Batch, flows: Flows) -> None:
    """The collector multiplies the counts of the flows that it marks as sampled."""
    flows["rate"][batch.values(["sampled"], cells.number) > 0] = 1


CSV = Kind(
    name="nfdump",
    columns={
        "start": ("ts", "firstSeen"),
        "end": ("te", "lastSeen"),
        "received": ("tr", "received"),
        "duration": ("td", "duration"),
        "source": ("sa", "srcAddr"),
        "destination": ("da", "dstAddr"),
        "source_port": ("sp", "srcPort"),
        "destination_port": ("dp", "dstPort"),
        "protocol": ("pr", "proto"),
        "tcp_flags": ("flg", "flags"),
        "packets": ("ipkt", "inPackets", "packets"),
        "bytes": ("ibyt", "inBytes", "bytes"),
        "reverse_packets": ("opkt", "outPackets"),
        "reverse_bytes": ("obyt", "outBytes"),
        "exporter": ("ra", "routerIP"),
    },
    zero_time_is_unknown=True,
    finish=_restore_duration,
    delimited=True,
    footer=re.compile(
        r'"?(Summary|flows\W+bytes|No match\w+ flows|Time window|Total (flows|records)|Sys:|(\d+\W+){5}\d+\W*$)'
    ),
)

JSON = Kind(
    name="nfdump",
    label_is_tag=True,
    columns={
        "start": ("first", "t_first", "t_event"),
        "end": ("last", "t_last"),
        "received": ("received", "t_received"),
        "source": ("src4_addr", "src6_addr", "src_addr"),
        "destination": ("dst4_addr", "dst6_addr", "dst_addr"),
        "source_port": ("src_port",),
        "destination_port": ("dst_port",),
        "protocol": ("proto",),
        "tcp_flags": ("tcp_flags",),
        "packets": ("in_packets",),
        "bytes": ("in_bytes",),
        "reverse_packets": ("out_packets",),
        "reverse_bytes": ("out_bytes",),
        "exporter": ("ip4_router", "ip6_router"),
    },
    zero_time_is_unknown=True,
    finish=_mark_scaled,
    owns=lambda record: "export_sysid" in record or ("in_bytes" in record and bool({"first", "t_first"} & {*record})),
)
