"""The files that hold frames."""

from collections.abc import Callable, Iterator

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.packets import erf, pcap, pcapng
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.source import Source

DESCRIPTION = "a pcap, pcapng or ERF capture"

ReadFrames = Callable[[Source, Iterator[bytes]], Iterator[Frames]]

_BY_MAGIC: dict[bytes, ReadFrames] = {pcapng.MAGIC: pcapng.read_frames, **dict.fromkeys(pcap.MAGICS, pcap.read_frames)}


def container_of(source: Source) -> ReadFrames | None:
    return _BY_MAGIC.get(source.peek(4)) or (erf.read_frames if erf.recognises(source) else None)


def read_frames(source: Source, blocks: Iterator[bytes]) -> Iterator[Frames]:
    if (read := container_of(source)) is None:
        raise InputError(f"{source.name}: it is not {DESCRIPTION}")
    return read(source, blocks)
