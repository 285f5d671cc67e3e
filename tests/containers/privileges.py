"""What a process may do, as the kernel reports it."""

_NET_RAW = f"{1 << 13:016x}"  # see capabilities(7)
ONLY_NET_RAW = {"Uid": "10001", "CapEff": _NET_RAW, "CapPrm": _NET_RAW, "CapBnd": _NET_RAW, "NoNewPrivs": "1"}


def privileges(status):
    """`status` is the text of /proc/PID/status."""
    lines = dict(line.split(":", 1) for line in status.splitlines())
    return {key: lines[key].split()[0] for key in ONLY_NET_RAW}
