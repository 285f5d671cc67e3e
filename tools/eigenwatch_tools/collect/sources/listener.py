"""NetFlow, IPFIX and sFlow datagrams on a UDP port."""

import ipaddress
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, closing

import numpy as np

from eigenwatch._config.options import Option, text
from eigenwatch._worker.http import parse_address
from eigenwatch_tools.collect import state
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site, log
from eigenwatch_tools.collect.sources import exporters
from eigenwatch_tools.collect.sources.flow_site import FlowSite
from eigenwatch_tools.collect.sources.receiver import WANTED_BUFFER, Receiver
from eigenwatch_tools.traces.flows.exports import Datagram

_BATCH = 1000
_GATHER_SECONDS = 0.1  # a batch costs little more than one datagram
_SAVE_SECONDS = 1.0
_MOST_NAMED = 10  # of the exporters that are refused


class _Heard:
    """One node's exporters. Its templates are kept, since a router may send them only every half hour."""

    def __init__(self, site: Site, request: Request) -> None:
        self.flows = FlowSite(site, request, lasting=False)
        self._decoder, self._folder = self.flows.files.decoder, site.folder
        if self._folder:
            state.restore_templates(self._folder, self._decoder)
        self._saved, self._saved_at = self._decoder.revision, 0.0

    def take(self, datagrams: Sequence[Datagram]) -> None:
        flows, heard = self._decoder.decode(datagrams), self._decoder.heard
        self.flows.files.corrections.check_clocks("--listen", heard)
        if heard and self.flows.live.clock.lag is None:
            wait = self.flows.live.clock.wait
            log.info("%s: %s exports; each slot closes %g s after its end", self.flows.site.node, min(heard), wait)
        self.flows.live.clock.saw(np.array([stated for stated, _ in heard.values()]))  # templates alone tell the time
        self.flows.add("--listen", flows)

    def save(self, pause: float = 0.0) -> None:
        if self._folder and self._saved != self._decoder.revision and time.monotonic() - self._saved_at >= pause:
            state.save_templates(self._folder, self._decoder)
            self._saved, self._saved_at = self._decoder.revision, time.monotonic()

    def close(self) -> None:
        self.save()
        self.flows.close()


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    allowed = exporters.Exporters(request.options.get("exporter", ()), [site.node for site in sites])
    address = parse_address(request.options["listen"].removeprefix(":"), "--listen")
    with ExitStack() as held:
        nodes = {site.node: held.enter_context(closing(_Heard(site, request))) for site in sites}
        receiver = held.enter_context(closing(Receiver(*address)))
        _announce(receiver, "exporter" in request.options)
        refused: set[str] = set()
        while True:
            batch, by_node = receiver.take(_BATCH), defaultdict(list)
            for datagram in batch:
                by_node[allowed.node_of(datagram.exporter)].append(datagram)
            for stranger in (strangers := by_node.pop(None, [])):
                if len(refused) < _MOST_NAMED and stranger.exporter not in refused:
                    refused.add(stranger.exporter)
                    log.warning("datagrams from %s are refused, as --exporter does not list it", stranger.exporter)
            # A datagram that nobody read belongs to no node, so the first one counts it.
            sites[0].counters.refused_records += len(strangers)
            sites[0].counters.dropped_datagrams = receiver.dropped
            for node, heard in nodes.items():
                if node in by_node:
                    heard.take(by_node[node])
                heard.save(_SAVE_SECONDS)
                yield from heard.flows.given(heard.flows.live.by_clock())
            yield None
            if len(batch) < _BATCH:
                time.sleep(_GATHER_SECONDS)


def _announce(receiver: Receiver, is_restricted: bool) -> None:
    log.info("listening for flows on UDP port %d of %s", receiver.port, receiver.host)
    if not is_restricted and not ipaddress.ip_address(receiver.host).is_loopback:
        log.warning("anyone who reaches that port can feed this site: list the routers with --exporter")
    if receiver.buffer_bytes < WANTED_BUFFER // 4:
        size = receiver.buffer_bytes >> 10
        log.warning("its buffer has only %d KiB, which a burst may overflow: raise the sysctl net.core.rmem_max", size)


KIND = Kind(
    "--listen HOST:PORT",
    lambda request: "listen" in request.options,
    _read,
    {
        "listen": Option(
            text, "[HOST:]PORT", "Take NetFlow, IPFIX and sFlow on this UDP port. Default HOST: 127.0.0.1."
        ),
        "exporter": exporters.OPTION,
    },
    takes_paths=False,
    many_sites=True,
)
