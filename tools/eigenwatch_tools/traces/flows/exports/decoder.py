"""Turns datagrams into flows. It has no I/O and no clock, and no payload makes it raise."""

from collections.abc import Callable, Sequence

from eigenwatch_tools.traces.flows.exports import saving
from eigenwatch_tools.traces.flows.exports.batch import Batch
from eigenwatch_tools.traces.flows.exports.datagrams import HEADER_BYTES, DamagedError, Datagram
from eigenwatch_tools.traces.flows.exports.netflow import SetReader
from eigenwatch_tools.traces.flows.exports.sflow import Sample, read_samples
from eigenwatch_tools.traces.flows.exports.store import Store
from eigenwatch_tools.traces.flows.exports.waiting import Waiting
from eigenwatch_tools.traces.flows.records import Flows, Skipped

_MAX_NOTES = 64
_DATAGRAM_BYTES, _RATE_BYTES = 256, 64  # about what Python takes to hold each


class Decoder:
    def __init__(self, note: Callable[[str], None]) -> None:
        self.skipped = Skipped()  # damaged datagrams
        # For each exporter in the latest batch, its last valid datagram's export time and time of arrival.
        self.heard: dict[str, tuple[float, float]] = {}
        self._note = note
        self._noted: set[str] = set()
        self._store, self._waiting = Store(), Waiting()
        self._sets = SetReader(self._store, self._waiting)

    @property
    def without_template(self) -> int:
        """Data sets that were dropped because their template never came."""
        return self._waiting.dropped

    @property
    def waiting(self) -> int:
        """Data sets whose template may still come."""
        return len(self._waiting)

    @property
    def revision(self) -> int:
        """Rises when what `saved` gives changes."""
        return self._store.revision

    def decode(self, datagrams: Sequence[Datagram]) -> Flows:
        """Their flows in order, with those of earlier datagrams at the place where their template came."""
        return self.flows_of(self.gather(datagrams))

    def gather(self, datagrams: Sequence[Datagram]) -> Batch:
        """The first half of `decode`. Until the second, a rate or boot time that is announced late still counts."""
        batch, rates_viewed = Batch(), self._store.rates_viewed
        for datagram in datagrams:
            self._waiting.expire(datagram.time)
            batch.size += _DATAGRAM_BYTES + len(datagram.payload)
            try:
                batch.heard[datagram.exporter] = self._read(datagram, batch), datagram.time
            except DamagedError as error:
                self.skipped.add(f"a datagram from {datagram.exporter}: {error}")
        batch.size += _RATE_BYTES * (self._store.rates_viewed - rates_viewed)
        if self._store.forgot:
            self._note_once("there are more exporters, templates or sampling rates than are kept; some were dropped")
        return batch

    def flows_of(self, batch: Batch) -> Flows:
        flows, self.heard = batch.flows(self._store), batch.heard
        for exporter in sorted(batch.without_boot):
            if len(self._noted) >= _MAX_NOTES:
                break
            self._note_once(
                f"{exporter} counts flow times from its boot but has not said when that was (IPFIX element 160); "
                "until it does, its flows are taken to end when they are exported"
            )
        return flows

    def stop_waiting(self) -> None:
        """At the end of the input: the data sets that still wait now count in `without_template`."""
        self._waiting.drop_all()

    def saved(self) -> bytes:
        """The templates, sampling rates and boot times."""
        return saving.to_bytes(self._store.exporters)

    def restore(self, saved: bytes) -> None:
        """Raises ValueError, and changes nothing, if the bytes are damaged or from a later version."""
        exporters = saving.from_bytes(saved)
        if saving.to_bytes(exporters) != self.saved():
            self._store.replace(exporters)

    def _read(self, datagram: Datagram, batch: Batch) -> float:
        version = int.from_bytes(datagram.payload[:2])
        if version in HEADER_BYTES:
            return self._sets.read(version, datagram, batch)
        if version or len(datagram.payload) < 4:
            raise DamagedError("it is not NetFlow v5 or v9, IPFIX or sFlow v5")
        samples: list[Sample] = []
        try:
            samples.extend(read_samples(datagram.payload))
        finally:  # the samples before any damage are kept
            batch.add_samples(datagram.exporter, datagram.time, samples)
        return datagram.time  # sFlow has no clock

    def _note_once(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self._note(text)
