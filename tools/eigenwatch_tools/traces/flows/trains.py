"""A flow as trains of evenly spaced packets, the first at its start and the last at its end.

Whole packets keep the counts whole, and a long, thin flow out of the slots in which it cannot have sent anything.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eigenwatch._values.arrays import Array, Flags, Integers
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.traffic.rows import ACK, ARP, FIN, ROW, RST, SYN, TCP, Kind, Rows, kinds_of

# Packet number i lies `offset + i × step` slots after the start of slot `base`.
TRAIN = np.dtype(
    [
        ("row", ROW),  # its `packets` is what one packet stands for, and its `bytes` is the whole train's
        ("slot", "i8"),  # of the next packet
        ("base", "i8"),
        ("offset", "f8"),
        ("step", "f8"),
        ("count", "f8"),
        ("done", "f8"),  # packets that have been counted into slots
        ("flows", "f4"),  # what its first packet adds to that feature
        ("label", "f4"),
    ]
)
Trains = NDArray[np.void]
_PLAIN = f"V{TRAIN.itemsize}"  # numpy copies this several times faster than fields
_TINY = 1e-9  # of a slot or a step: a packet on a slot's edge belongs to the later slot, in spite of rounding


def joined_trains(parts: Sequence[Trains]) -> Trains:
    return np.concatenate([np.zeros(0, _PLAIN), *(part.view(_PLAIN) for part in parts)]).view(TRAIN)


def chosen(trains: Trains, which: Flags | Integers) -> Trains:
    return trains.view(_PLAIN)[which].view(TRAIN)


def trains_of(flows: Flows, slot_ns: int) -> Trains:
    """The flows must have times, packet counts and rates."""
    is_biflow = (flows["reverse_packets"] > 0) | (flows["reverse_bytes"] > 0)
    opened_it = is_biflow | (flows["source_port"] >= flows["destination_port"])  # a client's port is the higher
    forward = _one_way(flows, slot_ns, "", ("source", "destination"))
    forward["flows"] = flows["rate"] * (flows["protocol"] != ARP)
    answered = flows[is_biflow]
    reverse = _one_way(answered, slot_ns, "reverse_", ("destination", "source"))
    return joined_trains(
        [
            *_by_flags(forward, flows["tcp_flags"], opened_it),
            *_by_flags(reverse, answered["reverse_tcp_flags"], np.zeros(len(reverse), bool)),
        ]
    )


def _one_way(flows: Flows, slot_ns: int, prefix: str, ends: tuple[str, str]) -> Trains:
    trains, packets = np.zeros(len(flows), TRAIN), flows[f"{prefix}packets"]
    rows = trains["row"]
    for own, theirs in zip(("source", "destination"), ends, strict=True):
        rows[own], rows[f"{own}_port"] = flows[theirs], flows[f"{theirs}_port"]
    rows["protocol"] = flows["protocol"]
    rows["kind"] = kinds_of(flows["protocol"], flows[f"{prefix}tcp_flags"], flows["fragment"])
    trains["count"] = np.clip(np.rint(packets), 1, 2.0**52)  # a record of no packets still counts as a flow
    rows["packets"] = flows["rate"] * packets / trains["count"]
    rows["bytes"] = flows["rate"] * flows[f"{prefix}bytes"] * (flows["protocol"] != ARP)
    start, end = (np.rint(flows[edge] * 1e6).astype(np.int64) * 1000 for edge in ("start", "end"))
    trains["base"], rest = np.divmod(start, slot_ns)
    trains["slot"], trains["offset"] = trains["base"], rest / slot_ns
    trains["step"] = (end - start) / slot_ns / np.maximum(trains["count"] - 1, 1)
    trains["label"] = flows["label"]
    return trains


def _by_flags(trains: Trains, flags: NDArray[np.uint8], opened_it: Flags) -> list[Trains]:
    """A record has the flags of all its packets together. A SYN was its first packet, and a FIN or RST its last."""
    rows = trains["row"]
    is_tcp = (rows["protocol"] == TCP) & (rows["kind"] != Kind.FRAGMENT) & (trains["count"] > 1)
    opening, closing = np.flatnonzero(is_tcp & (flags & SYN > 0)), np.flatnonzero(is_tcp & (flags & (FIN | RST) > 0))
    rows["kind"][is_tcp & (flags & ACK > 0)] = Kind.TCP  # with no ACK nothing was set up, as in a flood of SYNs
    first, last = chosen(trains, opening), chosen(trains, closing)
    first["row"]["kind"] = np.where((flags[opening] & ACK > 0) & ~opened_it[opening], Kind.SYN_ACK, Kind.SYN)
    last["row"]["kind"] = np.where(flags[closing] & RST, Kind.RST, Kind.FIN)
    last["offset"] += last["step"] * (last["count"] - 1)
    last["flows"] = trains["flows"][opening] = 0.0
    trains["offset"][opening] += first["step"]
    for single, of in ((first, opening), (last, closing)):
        single["row"]["bytes"] = np.rint(rows["bytes"][of] / trains["count"][of])
        single["count"] = 1
        rows["bytes"][of] -= single["row"]["bytes"]
        trains["count"][of] -= 1
    for part in (trains, last):
        part["slot"] = _slots_of(part, 0.0)
    return [first, chosen(trains, trains["count"] > 0), last]


def _slots_of(trains: Trains, packets: Array | float) -> Integers:
    return trains["base"] + np.floor(trains["offset"] + packets * trains["step"] + _TINY).astype(np.int64)


def _sent_before(trains: Trains, slots: Integers | int) -> Array:
    reach = slots - trains["base"] - trains["offset"] - _TINY
    return np.clip(np.ceil(reach / np.maximum(trains["step"], 1e-30)), trains["done"], trains["count"])


def rest_from(trains: Trains, slot: int) -> tuple[Trains, float]:
    """What is left of the trains from this slot on, and the packets that they stand for before it."""
    sent = _sent_before(trains, slot)
    rest = chosen(trains, going := sent < trains["count"])
    rest["done"] = sent[going]
    rest["slot"] = np.maximum(_slots_of(rest, rest["done"]), slot)
    return rest, float((sent - trains["done"]) @ trains["row"]["packets"])


def rows_needed(trains: Trains, stop: int) -> Integers:
    """For each train, up to this slot: one for each packet, or for each slot if that is fewer."""
    due = _sent_before(trains, stop) - trains["done"]
    slots = np.minimum(_slots_of(trains, trains["count"] - 1), stop - 1) - trains["slot"] + 1
    return np.where((trains["step"] >= 1) | (due == 0), due, np.maximum(slots, 1)).astype(np.int64)


def spread(trains: Trains, stop: int) -> tuple[Integers, Rows, Array, Array]:
    """The packets before this slot, as rows. With each row's slot, the flows that start in it, and its label."""
    needed = rows_needed(trains, stop)
    of, firsts = np.repeat(np.arange(len(trains)), needed), (np.cumsum(needed) - needed)[needed > 0]
    place = np.arange(len(of)) - np.repeat(firsts, needed[needed > 0])

    def each(values: Array) -> Array:
        return np.ascontiguousarray(values).take(of)

    lead = trains["offset"] + _TINY - (trains["slot"] - trains["base"])  # from the start of its next packet's slot
    lead, step, done, count = map(each, (lead, np.maximum(trains["step"], 1e-30), trains["done"], trains["count"]))
    # A row is one packet if they are over a slot apart, and otherwise all that lie in one slot.
    later = np.where(step >= 1, np.maximum(np.floor(lead + (done + place) * step), 0), place).astype(np.int64)
    after = np.where(step >= 1, done + place + 1, np.clip(np.ceil((place + 1 - lead) / step), done, count))
    after[firsts + needed[needed > 0] - 1] = _sent_before(trains, stop)[needed > 0]  # exactly where the rest goes on
    before = np.roll(after, 1)
    before[firsts] = done[firsts]
    kept = np.flatnonzero(after > before)
    of, after, before, count = of[kept], after[kept], before[kept], count[kept]
    rows = np.ascontiguousarray(trains["row"]).take(of)
    rows["packets"] *= after - before
    rows["bytes"] = np.rint(rows["bytes"] * (after / count)) - np.rint(rows["bytes"] * (before / count))
    slots = np.minimum(np.ascontiguousarray(trains["slot"]).take(of) + later[kept], stop - 1)
    return slots, rows, each(trains["flows"]) * (before == 0), each(trains["label"])
