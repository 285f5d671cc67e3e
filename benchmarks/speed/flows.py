"""How fast exports are decoded beside nfcapd, and the time and memory of `eigenwatch features --flows`."""

import os
import re
import shutil
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.figures import Figure
from eigenwatch_tools.traces.flows.exports import Datagram, Decoder

_FLOWS, _QUICK_FLOWS = 1_200_000, 300_000
_SHORT_CAPTURE = 300_000  # flows; enough to fill what the reader holds back
_TARGET = 100_000  # flows a second
_ROUNDS, _BATCH = 3, 256  # datagrams in a call, as a busy listener would find them
_START, _FLOWS_A_SECOND = 1_700_000_000, 2000  # of the synthetic exporter
_KINDS = _V5, _V9, _IPFIX, _VARIABLE, _SFLOW = "NetFlow v5", "NetFlow v9", "IPFIX", "IPFIX with a string", "sFlow v5"
# Each element and its length, as in a v5 record.
_FIELDS = [(8, 4), (12, 4), (15, 4), (10, 2), (14, 2), (2, 4), (1, 4), (22, 4), (21, 4), (7, 2), (11, 2), (5, 1)]
_FIELDS += [(6, 1), (4, 1), (61, 1), (16, 4), (17, 4)]
_FEATURES = (
    "import atexit, sys; from eigenwatch_tools.cli import main; "
    "atexit.register(lambda: print(open('/proc/self/status').read())); main()"
)


def measure(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    flows = _QUICK_FLOWS if quick else _FLOWS
    figures = [_decoding(kind, flows // 4 if kind == _SFLOW else flows, scratch) for kind in _KINDS]
    longer = max(flows, 2 * _SHORT_CAPTURE)
    (_, short), (seconds, long) = (_features(count, scratch) for count in (_SHORT_CAPTURE, longer))
    coarse = longer / _features(longer, scratch, "10s")[0]
    work, speed = f"`features --flows` on a capture of {longer:,} synthetic IPFIX flows", longer / seconds
    return [
        *figures,
        Figure(work, f"{speed:,.0f} flows a second of CPU", "the target", speed / _TARGET, *_verdict(speed)),
        Figure(
            "The same in 10 s slots",
            f"{coarse:,.0f} flows a second of CPU",
            "the target",
            coarse / _TARGET,
            *_verdict(coarse),
        ),
        Figure(
            f"Peak memory of {work}",
            f"{long / 2**20:.0f} MiB",
            f"{short / 2**20:.0f} MiB for {_SHORT_CAPTURE:,}",
            long / short,
            "at most 1.2 times",
            long / short <= 1.2,
        ),
    ]


def _verdict(speed: float) -> tuple[str, bool]:
    return f"at least {_TARGET:,} flows a second", speed >= _TARGET


def _decoding(kind: str, flows: int, scratch: Path) -> Figure:
    datagrams = list(_exported(kind, flows))
    speed = max(_decoder_speed(datagrams, flows) for _ in range(_ROUNDS))
    peer, ratio = "the target", speed / _TARGET
    if kind != _SFLOW and shutil.which("nfcapd"):  # it does not read sFlow
        theirs = _nfcapd_speed(datagrams, scratch)
        peer, ratio = f"nfcapd, which also receives and stores them: {theirs:,.0f}", speed / theirs
    return Figure(
        f"Decoding {flows:,} synthetic flows, {kind}",
        f"{speed:,.0f} flows a second of CPU",
        peer,
        ratio,
        *_verdict(speed),
    )


def _decoder_speed(datagrams: list[Datagram], flows: int) -> float:
    decoder, start = Decoder(print), time.process_time()
    decoded = sum(len(decoder.decode(datagrams[at : at + _BATCH])) for at in range(0, len(datagrams), _BATCH))
    if decoded != flows:
        raise RuntimeError(f"{decoded:,} of {flows:,} flows were decoded")
    return flows / (time.process_time() - start)


def _nfcapd_speed(datagrams: list[Datagram], scratch: Path) -> float:
    """By the flows that it says it stored, so any that the kernel drops do not flatter it."""
    (folder := scratch / "nfcapd").mkdir(exist_ok=True)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        host, port = probe.getsockname()
    command = ["nfcapd", "-b", host, "-p", str(port), "-w", str(folder), "-B", str(1 << 22)]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as collector,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        try:
            time.sleep(0.5)
            if collector.poll() is not None:
                raise RuntimeError("nfcapd did not start")
            for index, datagram in enumerate(datagrams):
                sender.sendto(datagram.payload, (host, port))
                if index % 64 == 0:
                    time.sleep(0.001)
            time.sleep(0.2)
        finally:
            collector.terminate()
        usage = os.wait4(collector.pid, 0)[2]
        log = collector.communicate()[0]
    shutil.rmtree(folder)
    return sum(map(int, re.findall(r"Flows: (\d+)", log))) / (usage.ru_utime + usage.ru_stime)


def _features(flows: int, scratch: Path, slot: str = "1s") -> tuple[float, int]:
    """The seconds of CPU, with the start of Python, and the peak resident bytes."""
    path = scratch / "synthetic-exports.pcap"
    _write_capture(path, _exported(_IPFIX, flows))
    before = os.times()
    try:
        command = [
            sys.executable,
            "-c",
            _FEATURES,
            "features",
            "--flows",
            "--slot",
            slot,
            str(path),
            "--out",
            f"{path}.csv",
        ]
        status = subprocess.check_output(command, text=True)
    finally:
        path.unlink()
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, 1024 * int(status.partition("VmHWM:")[2].split()[0])


def _write_capture(path: Path, datagrams: Iterable[Datagram]) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 0xFFFF, 101))
        for exporter, port, seconds, payload in datagrams:
            length = 28 + len(payload)
            file.write(struct.pack("<I4xII", int(seconds), length, length))
            file.write(struct.pack(">BxH5xB2x4s4x", 0x45, length, 17, socket.inet_aton(exporter)))
            file.write(struct.pack(">HHH2x", port, 2055, length - 20) + payload)


def _exported(kind: str, flows: int) -> Iterator[Datagram]:
    """Flows of up to 30 s among 65,536 clients and 256 servers, in datagrams of about 1,400 bytes."""
    random, each = np.random.default_rng(0), {_SFLOW: 8, _VARIABLE: 25}.get(kind, 30)
    records = np.zeros(1200, [(str(element), f">u{length}") for element, length in _FIELDS])
    for first in range(0, flows, len(records)):
        count, uptime = len(records), 60_000 + first // _FLOWS_A_SECOND * 1000
        records["8"], records["12"] = (
            0x0A000000 + random.integers(1 << 16, size=count),
            0xC6336400 + random.integers(256, size=count),
        )
        records["7"], records["11"] = random.integers(1024, 1 << 16, count), random.choice([53, 80, 443], count)
        records["2"], records["4"], records["6"] = random.integers(1, 50, count), 6, 0x1B
        records["1"] = records["2"] * random.integers(40, 1500, count)
        records["21"] = uptime - random.integers(15_000, size=count)
        records["22"] = records["21"] - random.integers(30_000, size=count)
        for at in range(0, min(count, flows - first), each):
            payload = _payload(kind, records[at : at + each], uptime, (first + at) // each)
            yield Datagram("192.0.2.1", 50_000, _START + uptime / 1000, payload)


def _payload(kind: str, records: np.ndarray, uptime: int, number: int) -> bytes:
    now, body, count = _START + uptime // 1000, records.tobytes(), len(records)
    if kind == _V5:
        return struct.pack(">HHII4xI2xH", 5, count, uptime, now, number * count, 100) + body
    rows = [body[at : at + records.itemsize] for at in range(0, len(body), records.itemsize)]
    if kind == _SFLOW:
        return struct.pack(">II16xI", 5, 1, count) + b"".join(map(_sflow_sample, rows))
    fields, is_v9 = _FIELDS, kind == _V9
    if kind == _VARIABLE:
        fields, body = [*fields, (82, 0xFFFF)], b"".join(row + b"\x07ge-0/01" for row in rows)
    sets = [(256, body)]
    if number % 20 == 0:  # the templates, the rate and the boot time are repeated
        template = np.array([(256, len(fields)), *fields], ">u2").tobytes()
        scope = [257, 4, 8, 1, 4] if is_v9 else [257, 3, 1, 144, 4]
        options = np.array([*scope, 34, 4, 160, 8, 0], ">u2").tobytes()
        announced = struct.pack(">IIQ", 1, 100, _START * 1000)
        sets = [(0 if is_v9 else 2, template), (1 if is_v9 else 3, options), (257, announced), *sets]
    body = b"".join(struct.pack(">HH", set_id, 4 + len(content)) + content for set_id, content in sets)
    if is_v9:
        return struct.pack(">HHIII4x", 9, count, uptime, now, number) + body
    return struct.pack(">HHII4x", 10, 16 + len(body), now, number * count) + body


def _sflow_sample(row: bytes) -> bytes:
    """With a switch's record before the frame's first 128 bytes."""
    frame = struct.pack(">12xHBxH5xB2x8s4s9xB", 0x800, 0x45, 1000, 6, row[:8], row[32:36], 0x10).ljust(128, b"\0")
    return struct.pack(">II8xI16xIII16x6I", 1, 208, 100, 2, 1001, 16, 1, 144, 1, 1018, 4, 128) + frame
