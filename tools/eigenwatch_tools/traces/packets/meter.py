"""From frames to a feature set, with or without evidence. It reads no more of a packet than that takes."""

import math
from typing import NamedTuple

from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import Findings
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.packets import sizes
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.ip import Packets, decode
from eigenwatch_tools.traces.packets.tunnels import count_tunnelled
from eigenwatch_tools.traces.traffic import features as traffic
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.meter import TrafficMeter


class FeatureSet(NamedTuple):
    features: tuple[str, ...]
    slot: float  # its default


FEATURE_SETS = {"sizes": FeatureSet(sizes.FEATURES, 0.025), "traffic": FeatureSet(traffic.FEATURES, 1.0)}


_SAMPLED_FRAMES, _LEAST_PACKETS = 64, 5


class _TunnelCount:
    """Says once that most packets are tunnelled. It samples ever fewer blocks, so as to cost nothing."""

    def __init__(self, note: Note) -> None:
        self._note = note
        self._blocks = self._tunnelled = self._packets = 0
        self._next_look: float = 1

    def look(self, frames: Frames) -> None:
        self._blocks += 1
        if self._blocks < self._next_look:
            return
        tunnelled, packets = count_tunnelled(frames[:: 1 + len(frames) // _SAMPLED_FRAMES])
        self._tunnelled, self._packets, self._next_look = (
            self._tunnelled + tunnelled,
            self._packets + packets,
            1.25 * self._blocks,
        )
        if self._packets >= _LEAST_PACKETS and 2 * self._tunnelled > self._packets:
            self._note("most packets are tunnelled, and only the tunnel is counted; give --inner to count those inside")
            self._next_look = math.inf


class PacketMeter:
    def __init__(
        self, feature_set: str, slot: float, finder: EvidenceFinder | None, note: Note, *, inner: bool | None
    ) -> None:
        self._inner, self._tunnels = bool(inner), None if inner else _TunnelCount(note)
        self._sizes = sizes.SizeCounts() if feature_set == "sizes" else None
        self._traffic = TrafficMeter(slot, finder, measured=not self._sizes) if finder or not self._sizes else None

    @property
    def is_full(self) -> bool:
        """Whether closed slots should be taken now, however few they are."""
        return self._traffic is not None and self._traffic.is_full

    def decode(self, frames: Frames) -> Packets:
        if self._tunnels:
            self._tunnels.look(frames)
        return decode(frames, rows=self._traffic is not None, arp=self._sizes is None, inner=self._inner)

    def add(self, slots: Integers, packets: Packets) -> None:
        if self._sizes:
            self._sizes.add(slots, packets)
        if self._traffic and packets.rows is not None:
            self._traffic.add(slots, packets.rows)

    def take(self, first: int, stop: int) -> tuple[Array, Findings | None]:
        """The oldest slots, which are then forgotten."""
        if self._traffic is None:
            assert self._sizes
            return self._sizes.take(first, stop), None
        values, findings = self._traffic.take(first, stop)
        return self._sizes.take(first, stop) if self._sizes else values, findings
