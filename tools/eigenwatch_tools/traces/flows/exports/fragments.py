"""Puts IP fragments together, within bounds."""

from collections import OrderedDict
from dataclasses import dataclass, field

MAX_PACKETS, MAX_PIECES, MAX_WAIT_SECONDS = 256, 128, 30.0

Key = tuple[str, int, int, int]  # the sender, the halves of the destination, and the identification

_LONGEST = 0xFFFF


@dataclass
class _Partial:
    time: float
    pieces: dict[int, tuple[int, bytes]] = field(default_factory=dict)  # by offset: its length, and what was captured
    length: int | None = None  # known once the last piece has come


class Reassembler:
    def __init__(self) -> None:
        self.abandoned: list[tuple[Key, bytes]] = []  # the key and first piece of each; the caller empties it
        self._partial: OrderedDict[Key, _Partial] = OrderedDict()

    def add(self, key: Key, time: float, offset: int, length: int, piece: bytes, more: bool) -> bytes | None:
        """The packet's payload if this completes it, as far as it was captured."""
        while self._partial and time - next(iter(self._partial.values())).time > MAX_WAIT_SECONDS:
            self._abandon(next(iter(self._partial)))
        partial = self._partial.setdefault(key, _Partial(time))
        partial.pieces[offset] = length, piece
        if not more:
            partial.length = offset + length
        if len(partial.pieces) > MAX_PIECES or sum(length for length, _ in partial.pieces.values()) > _LONGEST:
            self._abandon(key)
        elif (whole := _whole(partial)) is not None:
            del self._partial[key]
            return whole
        elif len(self._partial) > MAX_PACKETS:
            self._abandon(next(iter(self._partial)))
        return None

    def abandon_all(self) -> None:
        for key in list(self._partial):
            self._abandon(key)

    def _abandon(self, key: Key) -> None:
        self.abandoned.append((key, self._partial.pop(key).pieces.get(0, (0, b""))[1]))


def _whole(partial: _Partial) -> bytes | None:
    if partial.length is None:
        return None
    captured, end = b"", 0
    for offset, (length, piece) in sorted(partial.pieces.items()):
        if offset > end:
            return None
        if offset <= len(captured):
            captured += piece[len(captured) - offset :]
        end = max(end, offset + length)
    return captured[: partial.length]
