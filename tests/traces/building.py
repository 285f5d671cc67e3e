"""Builds captures and Kyoto files byte by byte from their specifications, and reads traces whole."""

import io
import struct
import tarfile
import zipfile
from dataclasses import dataclass

import numpy as np

from eigenwatch_tools.traces import ReadOptions, Slots, Trace, open_trace

TCP, UDP, ICMP, ICMP6, GRE = 6, 17, 1, 58, 47
ETHERNET, RAW_IP = 1, 101
SECOND, MILLISECOND = 10**9, 10**6
START = 1_455_800_400 * SECOND
ADDRESSES = bytes(range(1, 13))


def ipv4(length=40, protocol=TCP):
    return struct.pack("!BBHIBBH8x", 0x45, 0, length, 0, 64, protocol, 0)


def ipv6(payload_length=20, next_header=TCP):
    return struct.pack("!IHBB32x", 6 << 28, payload_length, next_header, 64)


def pcap(frames, link_type=RAW_IP, order="<", tick=1000, original_length=1514):
    """`frames` are pairs of nanoseconds and bytes."""
    magic = 0xA1B2C3D4 if tick == 1000 else 0xA1B23C4D
    return struct.pack(order + "IHH8xII", magic, 2, 4, 65535, link_type) + b"".join(
        struct.pack(order + "4I", time // SECOND, time % SECOND // tick, len(data), original_length) + data
        for time, data in frames
    )


def erf(frames, kind=22, before=b"", extensions=0):
    """`before` is what a record of this kind has in front of its frame."""
    extension = b"".join(bytes([0x80 * (left > 1) | 3]) + bytes(7) for left in range(extensions, 0, -1))
    records = []
    for time, data in frames:
        body = extension + before + data
        body += bytes(-len(body) % 8)
        lengths = struct.pack(">BBHHH", kind | 0x80 * bool(extensions), 4, 16 + len(body), 0, len(data))
        records.append(struct.pack("<Q", (time << 32) // SECOND) + lengths + body)
    return b"".join(records)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link_type=RAW_IP, order="<", resolution=9, offset=0):
    fields = struct.pack(order + "H2xI HHB3x HHq 4x", link_type, 0, 9, 1, resolution, 14, 8, offset)
    return block(1, fields, order)


def packet_block(ticks, data, index=0, order="<"):
    fields = struct.pack(order + "5I", index, ticks >> 32, ticks & 0xFFFFFFFF, len(data), 1514)
    return block(6, fields + data, order)


def pcapng(frames, order="<"):
    packets = b"".join(packet_block(time, data, order=order) for time, data in frames)
    return section(order) + interface(order=order) + packets


def connection(clock, label=1, service="smtp", source_port=2161):
    before_labels = ["0.5", service, 10, 20, 0, "0.00", "0.00", "0.00", 0, 0, "0.00", "0.00", "0.00", "SF"]
    after_labels = ["fd00:1:2::1", source_port, "fd00:1:2::2", 25, clock, "tcp"]
    return "\t".join(map(str, [*before_labels, 0, 0, 0, label, *after_labels])) + "\n"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return stored.getvalue()


def tarred(files, compression=""):
    stored = io.BytesIO()
    with tarfile.open(fileobj=stored, mode=f"w:{compression}") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stored.getvalue()


@dataclass
class Reading:
    trace: Trace
    runs: list[Slots]
    notes: str

    def whole(self, field):
        return np.concatenate([getattr(run, field) for run in self.runs])

    def column(self, name):
        return self.whole("values")[:, self.trace.features.index(name)].tolist()

    def totals(self):
        sums = sum(run.values.sum(axis=0) for run in self.runs)
        return {name: total for name, total in zip(self.trace.features, sums, strict=True) if total}


def read(*paths, **options):
    notes = []
    trace = open_trace([str(path) for path in paths], ReadOptions(**options), notes.append)
    return Reading(trace, list(trace.runs), "\n".join(notes))
