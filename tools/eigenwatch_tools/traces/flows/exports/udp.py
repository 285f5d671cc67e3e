"""Finds the export datagrams among captured frames."""

import struct
from functools import lru_cache

import numpy as np

from eigenwatch._values.arrays import Integers
from eigenwatch_tools.traces.flows.exports.datagrams import Datagram, looks_like_export
from eigenwatch_tools.traces.flows.exports.fragments import Reassembler
from eigenwatch_tools.traces.flows.records import Skipped
from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.ip import decode
from eigenwatch_tools.traces.packets.links import find_payloads
from eigenwatch_tools.traces.traffic.rows import UDP, address_text

_UDP_HEADER = struct.Struct(">HHH2x")
_FRAGMENT, _AUTHENTICATION = 44, 51
_MAX_SENDERS = 1 << 14


class ExportFinder:
    def __init__(self, name: str, skipped: Skipped) -> None:
        self.frames = 0
        self.other = 0  # UDP datagrams that are not exports
        self._name = name
        self._skipped = skipped
        # Exporters and their collectors' ports. Between those, a datagram that looks wrong is a damaged export.
        self._senders: set[tuple[str, int]] = set()
        self._fragments = Reassembler()

    def find(self, frames: Frames) -> list[Datagram]:
        self.frames += len(frames)
        # Frames without IP are dropped, so each carries its index in place of a time.
        numbered = Frames(
            frames.data, frames.starts, frames.ends, frames.original_lengths, frames.link_types, np.arange(len(frames))
        )
        packets = decode(numbered, rows=True)
        packets = packets[np.flatnonzero(packets.protocols == UDP)]
        assert packets.rows is not None
        chosen, at = packets.times, find_payloads(frames)[1][packets.times]
        starts, offsets, more, identifiers = _ip_payloads(frames, at, frames.ends[chosen])
        ends = at + packets.lengths
        columns = starts, np.minimum(ends, frames.ends[chosen]), ends - starts, offsets, more, identifiers
        data, found = frames.data.tobytes(), []
        for time, source, destination, (start, end, length, offset, is_not_last, identifier) in zip(
            (frames.times[chosen] / NANOSECONDS).tolist(),
            packets.rows["source"].tolist(),
            packets.rows["destination"].tolist(),
            np.column_stack(columns).tolist(),
            strict=True,
        ):
            sender, packet = _text(*source), data[start:end]
            is_cut = len(packet) < length
            if offset or is_not_last:
                key = sender, destination[0], destination[1], identifier
                whole = self._fragments.add(key, time, offset, max(length, 0), packet, bool(is_not_last))
                if whole is None:
                    continue
                packet, is_cut = whole, True  # if any of it is missing now, the capture cut it
            cause = "the capture's snap length cut it short" if is_cut else "it is shorter than its UDP header says"
            if datagram := self._export(sender, time, packet, cause):
                found.append(datagram)
        self._count_abandoned()
        return found

    def finish(self) -> None:
        self._fragments.abandon_all()
        self._count_abandoned()

    def _count_abandoned(self) -> None:
        while self._fragments.abandoned:
            key, start = self._fragments.abandoned.pop()
            self._export(key[0], 0.0, start, "some of its IP fragments are missing")

    def _export(self, sender: str, time: float, packet: bytes, cause_if_short: str) -> Datagram | None:
        if len(packet) < _UDP_HEADER.size:
            self.other += 1
            return None
        port, destination_port, length = _UDP_HEADER.unpack_from(packet)
        length = length or len(packet)  # with segmentation offload it is filled in after the capture
        payload = packet[_UDP_HEADER.size : length]
        if (sender, destination_port) not in self._senders:
            if not looks_like_export(payload, length - _UDP_HEADER.size):
                self.other += 1
                return None
            if len(self._senders) == _MAX_SENDERS:
                self._senders.clear()
            self._senders.add((sender, destination_port))
        if len(packet) < length:
            self._skipped.add(f"{self._name}, a datagram from {sender}: {cause_if_short}")
            return None
        return Datagram(sender, port, time, payload)


@lru_cache(4096)
def _text(high: int, low: int) -> str:
    return address_text(np.array([high, low], np.uint64))


def _ip_payloads(frames: Frames, at: Integers, ends: Integers) -> tuple[Integers, Integers, Integers, Integers]:
    """Where each UDP packet's payload starts; and if it is a fragment, its offset, if more follow, and its number."""
    first, fragmenting = frames.byte(at), frames.word(at + 6)
    is_v4 = first >> 4 == 4
    starts = at + np.where(is_v4, 4 * (first & 15), 40)
    offsets, more, identifiers = (
        8 * (fragmenting & 0x1FFF) * is_v4,
        (fragmenting >> 13 & 1) * is_v4,
        frames.word(at + 4),
    )
    kinds = np.where(is_v4, UDP, frames.byte(at + 6))
    while len(extended := np.flatnonzero((kinds != UDP) & (starts < ends))):
        kind, start = kinds[extended], starts[extended]
        pieces, header = extended[kind == _FRAGMENT], start[kind == _FRAGMENT]
        offsets[pieces], more[pieces] = frames.word(header + 2) & ~7, frames.byte(header + 3) & 1
        identifiers[pieces] = frames.number(header + 4, 4)
        units = frames.byte(start + 1)
        starts[extended] += np.select([kind == _FRAGMENT, kind == _AUTHENTICATION], [8, 4 * units + 8], 8 * units + 8)
        kinds[extended] = frames.byte(start)
    return starts, offsets, more, identifiers
