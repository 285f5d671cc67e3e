"""What every source of flows has for each of its sites."""

from collections.abc import Iterable

from eigenwatch_tools.collect.model import Reading, Request, Site
from eigenwatch_tools.traces.flows.clock import FlowClock, wait_for
from eigenwatch_tools.traces.flows.files import FlowFiles, require_traffic
from eigenwatch_tools.traces.flows.live import LiveSlots
from eigenwatch_tools.traces.flows.records import Flows
from eigenwatch_tools.traces.flows.slots import FlowSlots
from eigenwatch_tools.traces.model import Slots


class FlowSite:
    def __init__(self, site: Site, request: Request, *, lasting: bool) -> None:
        require_traffic(f"node {site.node}", site.feature_set)
        self.site, self.files = site, FlowFiles(request.reading, site.note)
        slots, clock = FlowSlots(site.slot, site.finder, site.note), FlowClock(wait_for(request.reading.lateness))
        self.live = LiveSlots(slots, clock, site.note, site.resume, lasting)
        self._advised = False

    def add(self, name: str, flows: Flows) -> None:
        """Flows that have not been corrected yet."""
        self.live.add(self.files.corrections.apply(name, flows))

    def given(self, runs: Iterable[Slots | None]) -> Reading:
        for run in runs:
            self._count()
            yield None if run is None else (self.site.node, run)
        self._count()

    def close(self) -> None:
        self.live.slots.close()

    def _count(self) -> None:
        counters, slots, skipped = self.site.counters, self.live.slots, self.files.skipped
        if skipped.count and not counters.damaged_records:
            self.site.note(f"skipped {skipped.latest}")
        counters.flows, counters.future_flows = slots.flows, self.live.future_flows
        counters.packets, counters.late_packets = round(slots.packets), round(slots.late_packets)
        counters.damaged_records, counters.sets_without_template = skipped.count, self.files.decoder.without_template
        counters.last_packet_timestamp_seconds = max(self.live.latest_end, 0.0)
        if counters.late_packets and not self._advised:
            self._advised = True
            self.site.note(
                f"flows came over {self.live.clock.wait:g} s after some of their packets: "
                "shorten the exporter's timeouts, or raise `lateness` in the configuration"
            )
