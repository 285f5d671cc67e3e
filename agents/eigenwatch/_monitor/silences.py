"""Planned work. An incident is silenced if it fires in a silence of all nodes, or of those that have most of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from eigenwatch._config.settings import Settings
from eigenwatch._subspace.exchange import Exchange
from eigenwatch._values.arrays import Flags, Integers
from eigenwatch._values.orders import Order, Silence
from eigenwatch._values.slots import Batch


@dataclass(frozen=True)
class Silences:
    """As `node` sees them."""

    entries: tuple[Silence, ...] = ()
    node: str | None = None

    def with_order(self, order: Order, slot: int, settings: Settings) -> "Silences":
        """From `slot` on. It replaces the silence of the same node, so that one can be extended or ended."""
        stop = slot + math.ceil(order.seconds / 86400 * settings.slots_per_day - 1e-9)
        # Where slots count from the epoch, the cluster may trail the clock. The work still ends by the clock.
        if (
            order.seconds
            and 0 < (by_clock := order.until / 86400 * settings.slots_per_day) - stop < settings.slots_per_day
        ):
            stop = math.ceil(by_clock)
        current = [one for one in self.entries if one.stop >= slot]
        start = min((one.start for one in current if one.node == order.subject), default=slot)
        others = [one for one in current if one.node != order.subject]
        return replace(self, entries=(*others, Silence(order.subject, start, stop, order.until)))

    def of(self, node: str | None, slots: Integers) -> Flags:
        """Which slots are silenced for that node. With None, for all nodes."""
        silenced = np.zeros(len(slots), bool)
        for one in self.entries:
            if one.node in (None, node):
                silenced |= (one.start <= slots) & (slots < one.stop)
        return silenced

    def includes(self, node: str | None, slot: int) -> bool:
        return any(one.node in (None, node) and one.start <= slot < one.stop for one in self.entries)

    def until(self, slot: int) -> int:
        """The end of the silence in which `slot` lies; `slot` if it lies in none."""
        return max((one.stop for one in self.entries if one.start <= slot < one.stop), default=slot)

    def cover(self, slot: int, share: float) -> Exchange[bool]:
        """Whether an incident that fires now is silenced, given this node's share in it."""
        if self.until(slot) == slot or self.includes(None, slot):
            return self.includes(None, slot)
        return bool((yield np.array(share * self.includes(self.node, slot))) > 0.5)

    def unplanned(self, batch: Batch, filled: Integers) -> Exchange[Integers]:
        """How many of each slot's missing values are of nodes that are not silenced."""
        if not filled.any() or all(one.stop <= batch.slots[0] for one in self.entries):
            return filled
        own = np.isnan(batch.values).sum(axis=1) * ~self.of(self.node, batch.slots)
        return np.rint((yield own.astype(np.float64))).astype(np.int64)

    def hidden(self, batch: Batch) -> Batch:
        """Without this node's values in its silences, so that they are not learnt."""
        if not (silenced := self.of(self.node, batch.slots)).any():
            return batch
        return replace(batch, values=np.where(silenced[:, None], np.nan, batch.values))
