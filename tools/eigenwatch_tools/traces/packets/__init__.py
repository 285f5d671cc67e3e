"""Packet captures, a block at a time: containers give frames, frames give packets, packets give counts."""

from eigenwatch_tools.traces.packets.reader import is_capture, read

__all__ = ["is_capture", "read"]
