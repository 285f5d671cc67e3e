"""One measured line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    work: str
    measured: str
    peer: str
    ratio: float
    target: str
    met: bool
