"""Tables of numbers: a row is a slot, and a numeric column is a feature."""

from eigenwatch_tools.traces.tables.reader import FORMAT

__all__ = ["FORMAT"]
