"""A collector's health, its metrics, and the log lines that say what it lost."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, fields

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from eigenwatch._worker.http import endpoints
from eigenwatch_tools.collect.counters import Counters
from eigenwatch_tools.collect.model import log
from eigenwatch_tools.collect.outbox import Outbox
from eigenwatch_tools.collect.reader import Reader

_USUAL_ADDRESS = ("127.0.0.1", 9465)  # beside a worker's
_STUCK_SECONDS = 60.0
_LOG_SECONDS = 10.0


@asynccontextmanager
async def reporting(
    cluster: str, outboxes: Sequence[Outbox], reader: Reader, address: tuple[str, int] | None
) -> AsyncIterator[None]:
    def unhealthy() -> str:
        # An outage of the broker is no fault of this process, and a restart would only add a gap.
        return "the source is stuck" if reader.silent_seconds > _STUCK_SECONDS else ""

    def unready() -> str:
        faults = [f"{one.node}: the broker takes no records" for one in outboxes if not one.counters.connected]
        return "\n".join(faults + [f"{one.node}: no slot has closed yet" for one in outboxes if not one.counters.slots])

    metrics, losses = _Metrics(cluster, outboxes), _LossLog(outboxes)
    logging = asyncio.ensure_future(losses.run())
    try:
        async with endpoints(unhealthy, unready, lambda: generate_latest(metrics), address, _USUAL_ADDRESS):
            yield
    finally:
        logging.cancel()
        losses.write()


@dataclass
class _Metrics(Collector):
    cluster: str
    outboxes: Sequence[Outbox]

    def collect(self) -> Iterator[Metric]:
        for one in fields(Counters):
            kind = CounterMetricFamily if one.metadata["counter"] else GaugeMetricFamily
            family = kind(f"eigenwatch_collector_{one.name}", one.metadata["help"], labels=["cluster", "node"])
            for outbox in self.outboxes:
                family.add_metric([self.cluster, outbox.node], getattr(outbox.counters, one.name))
            yield family


class _LossLog:
    """A line for each kind of loss now and then, however fast things are lost."""

    def __init__(self, outboxes: Sequence[Outbox]) -> None:
        self._outboxes = outboxes
        self._logged: dict[tuple[str, str], int] = {}

    async def run(self) -> None:
        while True:
            wrote = self.write()
            await asyncio.sleep(_LOG_SECONDS if wrote else 1.0)

    def write(self) -> bool:
        before = dict(self._logged)
        for outbox in self._outboxes:
            for one in fields(Counters):
                total, key = getattr(outbox.counters, one.name), (outbox.node, one.name)
                if one.metadata["loss"] and (new := total - self._logged.get(key, 0)):
                    log.warning("%s: %s: %s (%s in all)", outbox.node, one.metadata["loss"], f"{new:,}", f"{total:,}")
                    self._logged[key] = total
        return self._logged != before
