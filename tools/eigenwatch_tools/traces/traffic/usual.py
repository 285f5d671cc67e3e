"""What is usual at a site, in fixed memory, and which of a slot's packets go beyond it.

Each kind of packet is tallied by destination, by destination prefix, by source, by each port, and as a whole. A hashed
table holds each tally's moving mean and variance. A tally is unusual when it passes its mean by four deviations, and by
more than any tally of its kind has lately done. So a heavy talker is innocent while it stays as heavy as ever.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch_tools.traces.traffic.rows import Kind, Rows, address_keys, port_keys, prefixes

_BITS = 18
_TALLIES = 6
_SALTS = (np.arange(1, _TALLIES * len(Kind) + 1, dtype=np.uint64) * 0xD1342543DE82EF95).reshape(_TALLIES, -1)
_DEVIATIONS = 4.0
_LEAST_SURPRISE = 4.0  # packets
_FIRST_SLOTS = (3, 10)  # in the first few everything is new, and until the second count everything is normal
_BURST_HALF_LIFE = 100  # slots


@dataclass(frozen=True)
class Excess:
    """Of one slot's rows. Amounts are for each kind, in the tallies that are unusual."""

    weights: Array  # for each row, about how many of its packets are beyond usual
    packets: Array
    bytes: Array
    usual: Array  # packets
    strength: float


class Usual:
    def __init__(self, slot: float) -> None:
        self._memory = max(1000.0, 600 / slot)  # slots: the detector's default for accepting a lasting change
        self._sums = np.zeros((2, 1 << _BITS))  # of the tallies and their squares, weighted
        self._scratch = np.zeros(1 << _BITS)
        # The newest slot's weight grows, in place of shrinking the whole table for each slot.
        self._weight, self._total_weight, self._age = 1.0, 0.0, 0
        self._bursts = np.zeros(len(Kind))  # for each kind, the largest recent surprise that counts as normal
        self._peaks = np.zeros(len(Kind))  # the largest surprise in the unusual spell that a kind is in
        self._spells = np.zeros(len(Kind))  # that spell's length

    def saved(self) -> dict[str, Any]:
        state = {"weight": self._weight, "total_weight": self._total_weight, "age": self._age, "sums": self._sums}
        return state | {"bursts": self._bursts, "peaks": self._peaks, "spells": self._spells}

    def restore(self, saved: dict[str, Any]) -> None:
        """Raises KeyError or ValueError, and changes nothing, if it is not what `saved` gives."""
        if any(np.shape(saved[key]) != np.shape(value) for key, value in self.saved().items()):
            raise ValueError("it has another shape")
        self._weight, self._total_weight, self._age = saved["weight"], saved["total_weight"], saved["age"]
        self._sums, self._bursts, self._peaks, self._spells = (saved[k] for k in ("sums", "bursts", "peaks", "spells"))

    def pass_empty(self, slots: int) -> None:
        if slots:
            self._note_surprises(np.zeros(len(Kind)), np.zeros(len(Kind), bool))
            self._grow_older(min(slots, int(20 * self._memory)))

    def judge(self, rows: Rows) -> Excess | None:
        """Also learns the slot, but for what is unusual in it."""
        kinds, packets, cells = rows["kind"].astype(np.int64), np.ascontiguousarray(rows["packets"]), _cells(rows)
        tallies = self._tally(cells, packets)
        sums = self._sums.take(cells, axis=1)
        means, squares = moments = sums / max(self._total_weight, 1e-9)
        surprises = tallies - means - _DEVIATIONS * np.sqrt(np.maximum(squares - means**2, means))
        largest = np.zeros(len(Kind))
        np.maximum.at(largest, kinds, surprises.max(axis=0))
        limits = self._bursts + _LEAST_SURPRISE
        over = (largest > limits) & (self._age >= _FIRST_SLOTS[1])
        excess, learnt = None, np.array([tallies, tallies**2])
        if over.any():
            usual_parts = np.minimum(means / np.maximum(tallies, 1e-9), 1.0)
            unusual = surprises > limits[kinds]
            excess = _excess(rows, unusual, usual_parts, float((largest / limits).max()))
            # It is learnt at its usual size, or a long attack would soon be usual. In the end it is taken as it is.
            parts = np.where(unusual & (self._spells < self._memory)[kinds], usual_parts, 1.0).min(axis=0)
            cut = self._tally(cells, packets * parts)
            # That also cuts the innocent packets in an unusual tally. Their other tallies must not fade meanwhile.
            learnt = np.where(cut < np.minimum(tallies, means), moments, [cut, cut**2])
        for table, updated in zip(self._sums, sums + self._weight * learnt, strict=True):
            table[cells] = updated  # a cell's rows all give it the same value
        self._note_surprises(largest * (self._age >= _FIRST_SLOTS[0]), over)
        self._grow_older(1)
        return excess

    def _tally(self, cells: Integers, packets: Array) -> Array:
        np.add.at(self._scratch, cells.ravel(), np.tile(packets, _TALLIES))
        tallies = self._scratch.take(cells)
        self._scratch[cells] = 0.0
        return tallies

    def _note_surprises(self, largest: Array, over: Flags) -> None:
        """A spell raises the limit when it ends, and at most doubles it: bursts that recur are learnt, not a flood."""
        ended = np.minimum(self._peaks, 2 * self._bursts + _LEAST_SURPRISE)
        self._bursts = np.where(over, self._bursts, np.maximum(self._bursts, np.maximum(largest, ended)))
        self._peaks, self._spells = np.maximum(self._peaks, largest) * over, (self._spells + 1) * over

    def _grow_older(self, slots: int) -> None:
        growth = math.exp(slots / self._memory)
        self._total_weight += self._weight * (growth - 1) / math.expm1(1 / self._memory)
        self._weight, self._age = self._weight * growth, self._age + slots
        self._bursts = self._bursts * 0.5 ** (slots / _BURST_HALF_LIFE)
        if self._weight > 1e6:
            self._sums /= self._weight
            self._weight, self._total_weight = 1.0, self._total_weight / self._weight


def _cells(rows: Rows) -> Integers:
    """Tallies × rows: where in the table each lies."""
    keys = _SALTS.take(rows["kind"], axis=1)
    keys[0] ^= address_keys(rows["destination"])
    keys[1] ^= address_keys(prefixes(rows["destination"]))
    keys[2] ^= address_keys(rows["source"])
    keys[3] ^= port_keys(rows, "source_port").view(np.uint64)
    keys[4] ^= port_keys(rows, "destination_port").view(np.uint64)
    keys *= 0x9E3779B97F4A7C15
    keys >>= 64 - _BITS
    return keys.view(np.int64)


def _excess(rows: Rows, unusual: Flags, usual_parts: Array, strength: float) -> Excess:
    kinds, packets = rows["kind"], rows["packets"]

    def by_kind(amounts: Array) -> Array:
        return np.array([np.bincount(kinds, amounts_of_tally, len(Kind)) for amounts_of_tally in amounts * unusual])

    seen, usual, octets = by_kind(packets), by_kind(packets * usual_parts), by_kind(rows["bytes"])
    # Several tallies hold the same excess. The one with the least usual traffic in it describes it best.
    best = (seen - 1.5 * usual - np.where(seen > 0, 0.0, np.inf)).argmax(axis=0), np.arange(len(Kind))
    # An innocent packet may share one unusual tally with an attack, but is usual by another.
    # Every packet is in its kind's whole tally, so that one counts only where no narrower one describes the excess.
    marked = unusual[:-1].any(axis=0) | (unusual[-1] & (best[0] == _TALLIES - 1)[kinds])
    weights = packets * marked * (1 - usual_parts[:-1].max(axis=0))
    return Excess(weights, seen[best], octets[best], usual[best], strength)
