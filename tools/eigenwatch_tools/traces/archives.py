"""What zip and tar files have in common."""

import io
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Member:
    name: str
    size: int
    open: Callable[[], io.RawIOBase | io.BufferedIOBase]
