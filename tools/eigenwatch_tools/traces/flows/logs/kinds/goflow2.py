"""goflow2's JSON, with the names of version 2 and of version 1."""

from eigenwatch_tools.traces.flows.logs.kind import Kind

_OWN_KEYS = (
    "time_flow_start_ns",
    "time_flow_end_ns",
    "time_flow_start",
    "TimeFlowStart",
    "TimeFlowStartMs",
    "time_received_ns",
)

KIND = Kind(
    name="goflow2",
    columns={
        "start": ("time_flow_start_ns", "time_flow_start_ms", "time_flow_start", "TimeFlowStartMs", "TimeFlowStart"),
        "end": ("time_flow_end_ns", "time_flow_end_ms", "time_flow_end", "TimeFlowEndMs", "TimeFlowEnd"),
        "received": ("time_received_ns", "TimeReceived"),
        "source": ("src_addr", "SrcAddr"),
        "destination": ("dst_addr", "DstAddr"),
        "source_port": ("src_port", "SrcPort"),
        "destination_port": ("dst_port", "DstPort"),
        "protocol": ("proto", "Proto"),
        "ether_type": ("etype", "Etype"),
        "tcp_flags": ("tcp_flags", "TcpFlags", "TCPFlags"),
        "fragment_offset": ("fragment_offset", "FragmentOffset"),
        "packets": ("packets", "Packets"),
        "bytes": ("bytes", "Bytes"),
        "rate": ("sampling_rate", "SamplingRate"),
        "exporter": ("sampler_address", "SamplerAddress"),
    },
    ticks={"time_flow_start_ns": 1e9, "time_flow_end_ns": 1e9, "TimeFlowStartMs": 1e3, "TimeFlowEndMs": 1e3},
    zero_time_is_unknown=True,
    time_advice="goflow2 must write time_flow_start_ns and time_flow_end_ns",
    owns=lambda record: not record.keys().isdisjoint(_OWN_KEYS),
)
