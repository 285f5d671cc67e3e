"""Chooses a longer slot for a capture so sparse that most slots of 25 ms would be nearly empty."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from eigenwatch._config.durations import format_duration
from eigenwatch._config.settings import USUAL_TRAIN
from eigenwatch_tools.traces import Note, Trace, look_ahead, packets
from eigenwatch_tools.traces.packets.lengthening import lengthened
from eigenwatch_tools.traces.packets.meter import FEATURE_SETS

Opener = Callable[[float | None, Note], Trace]  # opens one trace, with this slot or its format's own

_SIZES, DEFAULT_SLOT = FEATURE_SETS["sizes"]
_FIX_THE_SLOT = ("slot", "train", "window", "hop", "accept_after")
_LONGER_SLOTS = (0.1, 0.25)
_ENOUGH_PACKETS = 5  # in the average slot
_FEWEST_SLOTS = 300
_LOOK_AHEAD = 3 * USUAL_TRAIN  # slots of 25 ms: what planning reads in any case


def is_slot_free(given: Mapping[str, Any]) -> bool:
    """A setting in slots was meant for the default slot."""
    return given.keys().isdisjoint(_FIX_THE_SLOT)


def open_with_chosen_slot(openers: Sequence[Opener], note: Note) -> tuple[list[Trace], dict[str, Any]]:
    """The traces, unread and all with one slot, and the settings that were chosen.

    The first trace's packets decide. A second is the known-good one, which must stay long enough too.
    """
    held = _HeldNotes(len(openers), note)
    try:
        traces = [opener(None, held.note_of(place)) for place, opener in enumerate(openers)]
        if any((trace.kind, trace.features) != (packets.FORMAT.name, _SIZES) for trace in traces):
            return traces, {}
        seen = _LOOK_AHEAD
        for place in reversed(range(len(traces))):  # a short known-good trace shortens the wait for a live one
            traces[place], opening = look_ahead(traces[place], seen)
            seen = min(seen, sum(map(len, opening)))
        # Each packet is counted twice: by its size and by its protocol.
        average = float(np.concatenate([run.values.sum(axis=1) for run in opening])[:seen].mean()) / 2
        if (slot := _slot_for(average, seen)) is None:
            return traces, {}
        for place, opener in enumerate(openers):
            if traces[place].total_bytes is None:
                traces[place] = lengthened(traces[place], slot)
            else:
                held.drop(place)
                traces[place] = opener(slot, note)
    finally:
        held.release()
    note(
        f"The capture averages {average:.3g} packets in {format_duration(DEFAULT_SLOT)}, which is under "
        f"{_ENOUGH_PACKETS}, so the slot is {format_duration(slot)}. --slot sets another."
    )
    if len(traces) == 1 and traces[0].total_bytes is None and seen == _LOOK_AHEAD:
        # To learn its length, planning would hold a live pipe back for up to half an hour.
        return traces, {"slot": slot, "train": round(USUAL_TRAIN * DEFAULT_SLOT / slot)}
    return traces, {"slot": slot}


def _slot_for(average: float, slots: int) -> float | None:
    """`average` and `slots` are for the default slot. None keeps that."""
    chosen = None
    for slot in _LONGER_SLOTS:
        packets_now = average * round((chosen or DEFAULT_SLOT) / DEFAULT_SLOT)
        if packets_now < _ENOUGH_PACKETS and slots >= _FEWEST_SLOTS * round(slot / DEFAULT_SLOT):
            chosen = slot
    return chosen


class _HeldNotes:
    """Keeps each trace's notes back until it is known whether it will be read again, and give them anew."""

    def __init__(self, traces: int, note: Note) -> None:
        self._note = note
        self._held: dict[int, list[str]] = {place: [] for place in range(traces)}

    def note_of(self, place: int) -> Note:
        return lambda message: self._held[place].append(message) if place in self._held else self._note(message)

    def drop(self, place: int) -> None:
        self._held[place].clear()

    def release(self) -> None:
        held, self._held = self._held, {}
        for messages in held.values():
            for message in messages:
                self._note(message)
