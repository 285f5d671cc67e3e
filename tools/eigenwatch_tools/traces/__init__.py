"""Traces become slots. Each format is a file or a folder here, and `opening.py` has the table of them."""

from eigenwatch_tools.traces.kyoto import KyotoSlots
from eigenwatch_tools.traces.model import Note, ReadOptions, Slots, Trace
from eigenwatch_tools.traces.opening import FORMATS, look_ahead, open_trace, read_kyoto

__all__ = ["FORMATS", "KyotoSlots", "Note", "ReadOptions", "Slots", "Trace", "look_ahead", "open_trace", "read_kyoto"]
