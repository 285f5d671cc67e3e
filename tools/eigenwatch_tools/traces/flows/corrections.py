"""Gives every flow a rate, usable times and a packet count. Whatever that assumes or changes, it says once."""

import ipaddress
from collections.abc import Mapping, Sequence

import numpy as np

from eigenwatch._values.arrays import Array, Flags
from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.records import Flows, Skipped
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.traffic.rows import V4_MAPPED, Hashes, address_keys, address_text

CLOCK_TOLERANCE = 10.0  # seconds
_LONGEST_FLOW = 86_400.0
_LATEST_TIME = 7_258_118_400.0  # the year 2200
_BYTES_A_PACKET = 1000  # where only bytes are counted
_MOST_NOTES = 200


def exporter_of(text: str) -> Hashes:
    """An address as flows hold it. Raises ValueError."""
    address = ipaddress.ip_address(text)
    return np.array(divmod(int(address) | V4_MAPPED * (address.version == 4), 1 << 64), np.uint64)


def parse_rates(entries: Sequence[str]) -> list[tuple[Hashes | None, float]]:
    """Those for all exporters come first, so that the others replace them."""
    rates: list[tuple[Hashes | None, float]] = []
    for entry in sorted(entries, key=lambda entry: "=" in entry):
        exporter, _, rate = entry.rpartition("=")
        try:
            rates.append((exporter_of(exporter.strip()) if "=" in entry else None, float(rate)))
            if not 1 <= float(rate) <= 1e9:
                raise ValueError
        except ValueError:
            raise InputError(
                f"--sampling-rate has {entry!r}, but it must be a number from 1 up, such as 1000 or 192.0.2.1=1000"
            ) from None
    return rates


class Corrections:
    def __init__(self, rates: Sequence[str], skipped: Skipped, note: Note) -> None:
        self._rates, self._skipped, self._note = parse_rates(rates), skipped, note
        self._said: set[tuple[str, str]] = set()

    def apply(self, name: str, flows: Flows) -> Flows:
        """`name` is their source's. It changes them in place."""
        for exporter, rate in self._rates:
            flows["rate"][slice(None) if exporter is None else (flows["exporter"] == exporter).all(axis=1)] = rate
        unknown = ~(flows["rate"] >= 1)
        self._say(
            name, flows, unknown, "no sampling rate is stated, so counts are not scaled; --sampling-rate sets one"
        )
        flows["rate"][unknown] = 1.0
        for prefix, least in (("", 1), ("reverse_", 0)):
            packets, octets = flows[f"{prefix}packets"], np.nan_to_num(flows[f"{prefix}bytes"], copy=False)
            uncounted = np.isnan(packets)
            self._say(
                name, flows, uncounted, f"flows have no packet count, so one is taken for {_BYTES_A_PACKET} bytes"
            )
            packets[uncounted] = np.maximum(np.ceil(octets[uncounted] / _BYTES_A_PACKET), least)
        return self._timed(name, flows)

    def check_clocks(self, name: str, heard: Mapping[str, tuple[float, float]]) -> None:
        """`heard` has each exporter's own time, and the time at which its datagram came."""
        for exporter, (stated, came) in heard.items():
            if abs(error := stated - came) > CLOCK_TOLERANCE:
                self._once(
                    f"{name}: exporter {exporter}",
                    f"its clock is {abs(error):,.0f} s {'ahead of' if error > 0 else 'behind'} the receiver's. "
                    "Its times are used as they are, so they may not line up with other sites'",
                    topic=f"clock {error // 600}",
                )

    def _timed(self, name: str, flows: Flows) -> Flows:
        start, end, exported = flows["start"], flows["end"], flows["exported"]
        _fill(end, start)
        self._say(name, flows, np.isnan(end) & ~np.isnan(exported), "flows have no times, so each counts at its export")
        _fill(end, exported)
        start[:] = np.fmin(start, end)
        ahead = end > exported + CLOCK_TOLERANCE
        self._say(name, flows, ahead, "flows end after their own export, so they are moved back to end then")
        start[ahead], end[ahead] = (start + exported - end)[ahead], exported[ahead]
        self._say(name, flows, end - start > _LONGEST_FLOW, "flows last over a day, and are spread over their last")
        start[:] = np.maximum(start, np.maximum(end - _LONGEST_FLOW, 0))
        if (usable := (end >= 0) & (end < _LATEST_TIME)).all():
            return flows
        self._skipped.add(f"{name}: a flow has no possible time", int((~usable).sum()))
        return flows[usable]

    def _say(self, name: str, flows: Flows, which: Flags, message: str) -> None:
        if len(self._said) < _MOST_NOTES and which.any():
            exporters = flows["exporter"][which]
            for exporter in exporters[np.unique(address_keys(exporters), return_index=True)[1]]:
                known = exporter.any()
                self._once(f"{name}: exporter {address_text(exporter)}" if known else name, message)

    def _once(self, place: str, message: str, topic: str | None = None) -> None:
        """Once for each exporter, whichever file it is in."""
        key = place.partition(": exporter ")[2], topic or message
        if key not in self._said and len(self._said) < _MOST_NOTES:
            self._said.add(key)
            self._note(f"{place}: {message}")


def _fill(times: Array, others: Array) -> None:
    times[:] = np.where(np.isnan(times), others, times)
