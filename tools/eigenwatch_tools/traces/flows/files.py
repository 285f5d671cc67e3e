"""From one site's files to corrected flows, whether they are captures of exports or logs."""

from collections.abc import Iterator

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows import exports, logs
from eigenwatch_tools.traces.flows.corrections import Corrections
from eigenwatch_tools.traces.flows.records import Flows, Skipped
from eigenwatch_tools.traces.model import Note, ReadOptions
from eigenwatch_tools.traces.packets.containers import container_of
from eigenwatch_tools.traces.source import Source


def holds_flows(source: Source, options: ReadOptions) -> bool:
    return bool(options.flows) if container_of(source) else logs.is_flow_log(source, options)


def require_traffic(name: str, feature_set: str | None) -> None:
    if feature_set not in (None, "traffic"):
        raise InputError(f"{name}: flows hold no packet sizes, so they give only the feature set traffic")


class FlowFiles:
    def __init__(self, options: ReadOptions, note: Note) -> None:
        self.decoder = exports.Decoder(note)  # a template in one file serves the next
        self.skipped: Skipped = self.decoder.skipped
        self.corrections = Corrections(options.sampling_rate, self.skipped, note)
        self._options, self._note = options, note

    def read(self, source: Source) -> Iterator[Flows]:
        before = self.skipped.count
        self.skipped.first = ""
        if container_of(source):
            what, blocks = "datagrams", exports.read_capture(source, self.decoder, self._note)
        else:
            what, blocks = "lines", logs.read_log(source.name, source.blocks(), self._options, self.skipped, self._note)
        for flows in blocks:
            self.corrections.check_clocks(source.name, self.decoder.heard)
            yield self.corrections.apply(source.name, flows)
        if count := self.skipped.count - before:
            self._note(f"{source.name}: damaged {what} skipped: {count:,}. The first is {self.skipped.first}")

    def finish(self) -> None:
        self.decoder.stop_waiting()
        if count := self.decoder.without_template:
            self._note(f"data sets skipped, as their templates never came: {count:,}")
