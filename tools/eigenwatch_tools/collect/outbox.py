"""One node's slots on their way out: numbered, encoded and spooled, each once."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from eigenwatch._config.cluster import Cluster
from eigenwatch._values.slots import End, Run
from eigenwatch._wire.features import decode, encode_run
from eigenwatch.errors import InputError
from eigenwatch_tools.collect import state
from eigenwatch_tools.collect.counters import Counters
from eigenwatch_tools.collect.model import WRONG_CLOCK_SLOTS, Site, log
from eigenwatch_tools.collect.spool import Spool
from eigenwatch_tools.replay import in_records
from eigenwatch_tools.traces.model import Slots
from eigenwatch_tools.traces.packets.meter import FEATURE_SETS
from eigenwatch_tools.traces.sites import site_features
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder

_SLOTS_PER_RECORD = 200


def feature_set_of(cluster: Cluster, node: str) -> str:
    for name, feature_set in FEATURE_SETS.items():
        if cluster.settings.slot and set(cluster.owners[node]) == set(site_features(node, feature_set.features)):
            return name
    raise InputError(
        f"node {node} of cluster {cluster.name} is no site, as it owns features such as {cluster.owners[node][0]!r}: "
        "`collect` feeds a cluster that `eigenwatch init --sites` made"
    )


@contextmanager
def open_outbox(cluster: Cluster, node: str, root: Path, spool_bytes: int) -> Iterator["Outbox"]:
    counters = Counters()
    with (
        state.claimed(root, cluster, node, feature_set_of(cluster, node)) as folder,
        closing(Spool(folder / "spool.sqlite", spool_bytes, counters)) as spool,
    ):
        yield Outbox(cluster, node, folder, spool, counters)


class Outbox:
    def __init__(self, cluster: Cluster, node: str, folder: Path, spool: Spool, counters: Counters) -> None:
        assert cluster.settings.slot
        self.node, self.folder, self.spool, self.counters = node, folder, spool, counters
        self.topic, self.slot = cluster.topics.features(node), cluster.settings.slot
        self._feature_set = feature_set_of(cluster, node)
        self._features = site_features(node, FEATURE_SETS[self._feature_set].features)
        self._finder = EvidenceFinder(self.slot, cluster.settings.mask_addresses)
        self._next = spool.next_slot
        state.restore_usual(folder, self._finder.usual)

    def site(self) -> Site:
        if resume := self.trusted(self._next):
            log.info("%s: slots before %d (%s) have been taken already", self.node, resume, self._time_of(resume))
        return Site(self.node, self._feature_set, self.slot, self._finder, resume, self.counters, self.folder)

    def trusted(self, slot: int) -> int:
        """0 in place of a slot far in the future. A clock that was once wrong must not silence the site until then."""
        return 0 if slot > time.time() / self.slot + WRONG_CLOCK_SLOTS else slot

    def skip_to(self, slot: int) -> None:
        """The topic holds the slots before this one."""
        self._next = max(self._next, slot)

    def start_over(self) -> None:
        """The topic is new. What was sent to an earlier one of its name may be sent again."""
        if not self.counters.slots and not self.counters.spool_slots:
            self._next = 0

    def add(self, slots: Slots) -> None:
        assert slots.times is not None
        run = Run.of(round(slots.times[0] / self.slot), slots.values, slots.times, slots.findings)
        wanted = self.trusted(self._next)
        if run.stop <= wanted:
            return
        self.counters.missed_slots += max(run.first - wanted, 0) if wanted else 0
        for part in in_records(run.between(max(run.first, wanted), run.stop), _SLOTS_PER_RECORD):
            self.spool.add(part.first, part.stop, self.encode(part))
            self.counters.slots += len(part.values)
        self._next, self.counters.last_slot_timestamp_seconds = run.stop, run.stop * self.slot

    def save(self) -> None:
        state.save_usual(self.folder, self._finder.usual)

    def encode(self, run: Run) -> bytes:
        return encode_run(self.node, self._features, run)

    def decode(self, value: bytes) -> Run | End:
        return decode(value, self.node, {name: column for column, name in enumerate(self._features)}, self.slot)

    def _time_of(self, slot: int) -> str:
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(slot * self.slot))
