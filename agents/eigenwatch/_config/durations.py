"""Lengths of time as people write them: `25ms`, `1s`, `5m`."""

import re

_UNITS = {"d": 86400.0, "h": 3600.0, "m": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6}


def parse_duration(text: str | float) -> float:
    """Seconds. A bare number is seconds already."""
    match = re.fullmatch(r"\s*([0-9]*\.?[0-9]+(?:e-?[0-9]{1,2})?)\s*(us|ms|s|m|h|d)?\s*", str(text))
    seconds = round(float(match[1]) * _UNITS[match[2] or "s"], 9) if match else 0.0
    if not 0 < seconds < 1e9:
        raise ValueError("it must be a positive length of time, such as 25ms, 1s or 5m")
    return seconds


def format_duration(seconds: float) -> str:
    """The largest unit that gives a whole number."""
    for unit, length in _UNITS.items():
        count = round(seconds / length, 9)
        if count >= 1 and count.is_integer():
            return f"{count:.0f}{unit}"
    return f"{seconds:.9f}".rstrip("0") + "s"
