"""From frames to a feature set, with or without evidence. It reads no more of a packet than that takes."""

from typing import NamedTuple

from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import Findings
from eigenwatch_tools.traces.packets import sizes
from eigenwatch_tools.traces.packets.frames import Frames
from eigenwatch_tools.traces.packets.ip import Packets, decode
from eigenwatch_tools.traces.traffic import features as traffic
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.meter import TrafficMeter


class FeatureSet(NamedTuple):
    features: tuple[str, ...]
    slot: float  # its default


FEATURE_SETS = {"sizes": FeatureSet(sizes.FEATURES, 0.025), "traffic": FeatureSet(traffic.FEATURES, 1.0)}


class PacketMeter:
    def __init__(self, feature_set: str, slot: float, finder: EvidenceFinder | None = None) -> None:
        self._sizes = sizes.SizeCounts() if feature_set == "sizes" else None
        self._traffic = TrafficMeter(slot, finder, measured=not self._sizes) if finder or not self._sizes else None

    @property
    def is_full(self) -> bool:
        """Whether closed slots should be taken now, however few they are."""
        return self._traffic is not None and self._traffic.is_full

    def decode(self, frames: Frames) -> Packets:
        return decode(frames, rows=self._traffic is not None, arp=self._sizes is None)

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
