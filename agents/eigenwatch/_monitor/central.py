"""The same monitor with every feature in one place: a cluster of one, in which a sum is the term itself."""

from collections.abc import Iterable
from dataclasses import replace

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus.jobs import Signal
from eigenwatch._intake.feed import Feed
from eigenwatch._monitor.monitor import Monitor
from eigenwatch._values.events import Emit
from eigenwatch._values.slots import End, Run, usable


def run_central(cluster: Cluster, runs: Iterable[Run], emit: Emit) -> None:
    """Judge consecutive runs, whose columns are in the order of `cluster.features`."""
    feed = Feed(len(cluster.features), cluster.settings, cluster.settings.first_slot)
    job = Monitor(cluster, cluster.owners, len(cluster.features), feed, emit).run(None, lambda _: None)
    source, stop = iter(runs), feed.cursor
    try:
        offer = next(job)
        while True:
            if isinstance(offer, Signal):
                feed.keep_from(feed.cursor - cluster.settings.hop)  # slots may be judged only at their hop's end
                if (run := next(source, None)) is None:
                    feed.add(End(stop), 0)
                else:
                    feed.add(replace(run, values=usable(run.values)), 0)
                    stop = run.stop
            offer = job.send(None if isinstance(offer, Signal) else offer)
    except StopIteration:
        return
