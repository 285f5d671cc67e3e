"""Packet captures, a block at a time: containers give frames, frames give packets, packets give counts."""

from eigenwatch_tools.traces.packets.reader import FORMAT

__all__ = ["FORMAT"]
