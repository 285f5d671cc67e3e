"""Small made-up flow logs of each kind. Each holds one TCP connection, as many times as asked."""

import json
import socket

import numpy as np

from eigenwatch_tools.traces.flows.logs import read_log
from eigenwatch_tools.traces.flows.records import Skipped, joined_flows
from eigenwatch_tools.traces.model import ReadOptions

# 192.0.2.1:40000 sends 3 packets of 180 bytes in all to 198.51.100.2:443, over 2 s. In biflows, 2 of 120 come back.
START = 1_700_000_000  # 2023-11-14 22:13:20 UTC

NFDUMP_HEADER = "ts,te,td,sa,da,sp,dp,pr,flg,fwd,stos,ipkt,ibyt,opkt,obyt,ra"
NFDUMP_ROW = (
    "2023-11-14 22:13:20,2023-11-14 22:13:22,2.000,192.0.2.1,198.51.100.2,40000,443,TCP,...A..S.,0,0,3,180,2,120,"
    "203.0.113.9"
)
NFDUMP_FOOTER = "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n3,540,9,2160,4,60"
NFDUMP_NEW_HEADER = "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows"
NFDUMP_NEW_ROW = "2023-11-14 22:13:20.000,2.000,6,192.0.2.1,40000,198.51.100.2,443,3,180,1"
ZEEK_HEADER = (
    "#separator \\x09\n#set_separator\t,\n#empty_field\t(empty)\n#unset_field\t-\n#path\tconn\n"
    "#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tproto\tduration\thistory"
    "\torig_pkts\torig_ip_bytes\tresp_pkts\tresp_ip_bytes"
)
ZEEK_ROW = "1700000000.000000\tC1\t192.0.2.1\t40000\t198.51.100.2\t443\ttcp\t2.000000\tShAr\t3\t180\t2\t120"
ARGUS_HEADER = "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,State,TotPkts,TotBytes,SrcBytes"
ARGUS_ROW = "2023/11/14 22:13:20.000000,2.000000,tcp,192.0.2.1,40000,   ->,198.51.100.2,443,SA_SRA,5,300,180"
AWS_ROW = "2 123456789012 eni-0a1 192.0.2.1 198.51.100.2 40000 443 6 3 180 1700000000 1700000002 ACCEPT OK"
AWS_HEADER = "start end srcaddr dstaddr srcport dstport protocol tcp-flags packets bytes"
AWS_CUSTOM_ROW = "1700000000 1700000002 192.0.2.1 198.51.100.2 40000 443 6 18 3 180"

NFDUMP = {
    **{"type": "FLOW", "sampled": 0, "export_sysid": 1},
    **{"first": "2023-11-14T22:13:20.000", "last": "2023-11-14T22:13:22.000", "in_packets": 3, "in_bytes": 180},
    **{"proto": 6, "tcp_flags": "...A..S.", "src_port": 40000, "dst_port": 443, "label": "<none>"},
    **{"src4_addr": "192.0.2.1", "dst4_addr": "198.51.100.2", "ip4_router": "203.0.113.9"},
}
GOFLOW2 = {
    **{"type": "IPFIX", "sampling_rate": 100, "sampler_address": "203.0.113.9", "bytes": 180, "packets": 3},
    **{"time_flow_start_ns": START * 10**9, "time_flow_end_ns": (START + 2) * 10**9, "etype": "IPv4", "proto": "TCP"},
    **{"src_addr": "192.0.2.1", "dst_addr": "198.51.100.2", "src_port": 40000, "dst_port": 443, "tcp_flags": 18},
}
GOFLOW2_V1 = {
    **{"Type": "SFLOW_5", "SamplingRate": 100, "SamplerAddress": "203.0.113.9", "Bytes": 180, "Packets": 3},
    **{"TimeFlowStart": START, "TimeFlowEnd": START + 2, "TimeFlowStartMs": 0, "TimeFlowEndMs": 0, "Etype": 2048},
    **{"SrcAddr": "192.0.2.1", "DstAddr": "198.51.100.2", "Proto": 6, "SrcPort": 40000, "DstPort": 443, "TcpFlags": 18},
}
PMACCT = {
    **{"event_type": "purge", "ip_src": "192.0.2.1", "ip_dst": "198.51.100.2", "port_src": 40000, "port_dst": 443},
    **{"tcp_flags": "18", "ip_proto": "tcp", "packets": 3, "bytes": 180, "peer_ip_src": "203.0.113.9"},
    **{"timestamp_start": "2023-11-14 22:13:20.000000", "timestamp_end": "2023-11-14 22:13:22.000000"},
}
ZEEK = {
    **{"ts": START, "uid": "C1", "id.orig_h": "192.0.2.1", "id.orig_p": 40000, "id.resp_h": "198.51.100.2"},
    **{"id.resp_p": 443, "proto": "tcp", "duration": 2.0, "conn_state": "RSTR", "history": "ShAr"},
    **{"orig_pkts": 3, "orig_ip_bytes": 180, "resp_pkts": 2, "resp_ip_bytes": 120},
}
EVE_TIMES = {"start": "2023-11-14T23:13:20.000000+0100", "end": "2023-11-14T23:13:22.000000+0100"}
EVE = {
    **{"timestamp": "2023-11-15T01:00:00.000000+0100", "flow_id": 7, "event_type": "flow", "proto": "TCP"},
    **{"src_ip": "192.0.2.1", "src_port": 40000, "dest_ip": "198.51.100.2", "dest_port": 443},
    "flow": {"pkts_toserver": 3, "pkts_toclient": 2, "bytes_toserver": 180, "bytes_toclient": 120, **EVE_TIMES},
    "tcp": {"tcp_flags": "16", "tcp_flags_ts": "12", "tcp_flags_tc": "16"},
}


def lines(*texts):
    return "".join(f"{text}\n" for text in texts).encode()


def json_lines(*records):
    return lines(*map(json.dumps, records))


def logs(count=3):
    return {
        "nfdump-csv": lines(NFDUMP_HEADER, *[NFDUMP_ROW] * count, NFDUMP_FOOTER),
        "nfdump-new-csv": lines(NFDUMP_NEW_HEADER, *[NFDUMP_NEW_ROW] * count),
        "nfdump-array": json.dumps([NFDUMP] * count, indent="\t").encode(),
        "nfdump-array-on-one-line": json.dumps([NFDUMP] * count).encode(),
        "nfdump-ndjson": json_lines(*[NFDUMP] * count),
        "goflow2": json_lines(*[GOFLOW2] * count),
        "goflow2-v1": json_lines(*[GOFLOW2_V1] * count),
        "pmacct": json_lines({"event_type": "purge_init"}, *[PMACCT] * count, {"event_type": "purge_close"}),
        "zeek-tsv": lines(ZEEK_HEADER, *[ZEEK_ROW] * count, "#close\t2023-11-14-23-00-00"),
        "zeek-json": json_lines(*[ZEEK] * count),
        "eve": json_lines({"event_type": "stats", "stats": {}}, *[EVE] * count),
        "eve-indented": lines(*[json.dumps(EVE, indent=2)] * count),
        "argus": lines(ARGUS_HEADER, *[ARGUS_ROW] * count),
        "aws-default": lines(*[AWS_ROW] * count),
        "aws-custom": lines(AWS_HEADER, *[AWS_CUSTOM_ROW] * count),
    }


def healthy_logs():
    return list(logs().values())


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def flow_message(changes=None):
    """goflow2's protobuf, from values by field number."""
    fields = {1: 4, 3: 100, 6: "192.0.2.1", 7: "198.51.100.2", 9: 180, 10: 3, 11: "203.0.113.9", 20: 6, 21: 40000}
    fields |= {22: 443, 26: 18, 30: 2048, 38: 2, 111: START * 10**9, 112: (START + 2) * 10**9, **(changes or {})}
    message = b""
    for field, value in fields.items():
        if isinstance(value, int):
            message += varint(field << 3) + varint(value)
        elif value is not None:
            data = socket.inet_aton(value) if isinstance(value, str) else value
            message += varint(field << 3 | 2) + varint(len(data)) + data
    return message


def read(data, block=1 << 20, **options):
    """The flows, what was skipped, and the notes."""
    skipped, notes = Skipped(), []
    blocks = (data[at : at + block] for at in range(0, len(data), block))
    return joined_flows(list(read_log("log", blocks, ReadOptions(**options), skipped, notes.append))), skipped, notes


def same(flows, others):
    return all(np.array_equal(flows[field], others[field], equal_nan=True) for field in flows.dtype.names)
