"""Packet captures, Kyoto day files and tables of numbers become slots."""

from eigenwatch_tools.traces.kyoto import KyotoSlots
from eigenwatch_tools.traces.model import Note, ReadOptions, Slots, Trace
from eigenwatch_tools.traces.opening import open_trace, read_kyoto

__all__ = ["KyotoSlots", "Note", "ReadOptions", "Slots", "Trace", "open_trace", "read_kyoto"]
