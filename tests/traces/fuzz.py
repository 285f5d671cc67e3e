"""A seeded mutation fuzzer: a damaged trace of any kind is read or refused, in bounded time and memory.

    PYTHONPATH=tests python -m traces.fuzz --seed 1 --cases 20000 [FILE...]

Files named are mutated too. A case depends on the seed and its number alone, so `--first` repeats one.
"""

import argparse
import bz2
import faulthandler
import gzip
import lzma
import random
import resource
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import ReadOptions, open_trace
from eigenwatch_tools.traces.decompressing import zstd
from flows import exporting
from flows.logging_formats import healthy_logs
from traces import exports, wrappings
from traces.building import (
    ADDRESSES,
    ETHERNET,
    SECOND,
    START,
    UDP,
    connection,
    ipv4,
    ipv6,
    pcap,
    pcapng,
    tarred,
    zipped,
)

MAX_CASE_SECONDS = 30
MAX_GROWTH_BYTES = 512 << 20

PACKINGS = [lambda data: gzip.compress(data, mtime=0), bz2.compress, lambda data: lzma.compress(data, preset=0)]
PACKINGS += [zstd.compress, lambda data: zipped({"2006/20061101.txt": data}), lambda data: tarred({"a/20061101": data})]
PACKINGS += [lambda data: gzip.compress(tarred({"20061103": data, "20061101": data[::-1]}), mtime=0)]
TOKENS = [b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\x0a\x0d\x0d\x0a", b"\xff\xfe", b"23:59:59"]
TOKENS += [b"\t", b"\n", b"\r", b",", b";", b'"', b" ", b"-", b"1e999", b"9" * 30, "²".encode()]
EXPORTS = [exporting.capture([exporting.datagram(payload)]) for payload in exporting.examples()]


def healthy_traces():
    packets = [ipv4(), ipv6(16, 0) + bytes([44, 0, 0, 0, 0, 0, 0, 0, UDP, 0, 0, 0]), ipv4(0)]
    frames = [(START + index * SECOND // 3, packet) for index, packet in enumerate(packets * 2)]
    wrappers = ["88a8 0001 8100 0002 0800", "8847 00001040 00002140", "8864 1100 0001 003e 0021"]
    day = connection("00:00:01") + connection("00:10:00", -1, "smtp,ssl") + connection("01:00:00", -2, "")
    return [
        pcap(frames),
        pcap(frames, order=">", tick=1),
        pcapng(frames) + pcapng(frames, ">"),
        *(pcap([(at, ADDRESSES + bytes.fromhex(tags) + data) for at, data in frames], ETHERNET) for tags in wrappers),
        day.encode(),
        day.replace("\t", ",").replace("\n", "\r\n").encode(),
        b'time,"a",b,label\n2020-01-01,1,2.5,0\n2020-01-02,,4e2,attack\n',
        "a;b\n1,5;2\n3;4\n".encode("utf-16"),
        b"1700000400 99 88\n" + b"".join(b"%d 1 2 3 4\n" % (1700000400 - 300 * row**2) for row in range(9)),
        b"StartTime,SrcAddr,DstAddr,TotPkts\n13/07/2017 8:00 PM,::1,::2,1.234\n03/07/2017 20:00,::1,::2,1\n",
        *wrappings.captures().values(),
        *(text.encode() for text in exports.shapes(6).values()),
        *EXPORTS,
        *healthy_logs(),
    ]


def mutate(data, chance):
    content = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 6])):
        at, length = chance.randrange(len(content) + 1), chance.choice([1, 1, 2, 4, 40])
        token = chance.choice([chance.choice(TOKENS), chance.randbytes(length)])
        match chance.randrange(8):
            case 0:
                del content[at : at + length]
            case 1:
                del content[at:]
            case 2:
                content[at:at] = token
            case 3:
                content[at:at] = content[at : at + length] * chance.choice([1, 300])
            case _:
                content[at : at + len(token)] = token
    return bytes(content)


def write_case(folder, original, chance):
    """The damage lies under the compression or in it, and a healthy file may stand beside the damaged one."""
    pack = chance.choice(PACKINGS)
    match chance.randrange(4):
        case 0:
            content = mutate(pack(original), chance)
        case 1:
            content = pack(mutate(original, chance))
        case _:
            content = mutate(original, chance)
    files = {folder / "20061101": content} | ({folder / "20061103": original} if chance.random() < 0.3 else {})
    for path, data in files.items():
        path.write_bytes(data)
    return [str(path) for path in files]


def read_case(paths, **options):
    try:
        trace = open_trace(paths, ReadOptions(**options), lambda _: None)
        for run in trace.runs:
            assert run.values.shape[1] == len(trace.features)
            assert not np.isinf(run.values).any()
            assert trace.kind in ("table", "json", "rrdtool", "mrtg") or (run.values >= 0).all()
    except InputError as error:
        assert any(path in str(error) for path in paths), f"the message names no file: {error}"
        return "refused"
    return "read"


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def fuzz(folder, seed, cases, files=()):
    """How many cases were read and how many refused. A hang ends the process, with a traceback."""
    healthy = healthy_traces() + [path.read_bytes() for path in files]
    outcomes, ceiling = Counter(), peak_bytes() + MAX_GROWTH_BYTES
    for case in cases:
        chance = random.Random(f"{seed} {case}")
        faulthandler.dump_traceback_later(MAX_CASE_SECONDS, exit=True, file=sys.__stderr__)
        try:
            paths = write_case(folder, original := chance.choice(healthy), chance)
            is_export = original in EXPORTS
            inner = not is_export and original.startswith(b"\xd4\xc3") and chance.random() < 0.5
            outcomes[read_case(paths, slot=chance.choice([None, 60]), flows=is_export, inner=inner)] += 1
            assert peak_bytes() < ceiling, "memory grew past its bound"
        except Exception as error:
            error.add_note(f"repeat with --seed {seed} --first {case} --cases 1")
            raise
        finally:
            faulthandler.cancel_dump_traceback_later()
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--cases", type=int, default=20_000)
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(dict(fuzz(Path(folder), chosen.seed, range(chosen.first, chosen.first + chosen.cases), chosen.files)))


if __name__ == "__main__":
    main()
