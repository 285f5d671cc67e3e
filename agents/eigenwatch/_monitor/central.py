"""The same monitor with every feature in one place: a cluster of one, in which a sum is the term itself."""

from collections.abc import Iterable

import numpy as np

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus.jobs import Signal
from eigenwatch._intake.feed import Feed
from eigenwatch._monitor.monitor import Monitor
from eigenwatch._values.arrays import Array
from eigenwatch._values.events import Emit
from eigenwatch._values.slots import End, Run, usable


def run_central(cluster: Cluster, runs: Iterable[tuple[Array, Array | None]], emit: Emit) -> None:
    """Judge runs of values and times, whose columns are in the order of `cluster.features`."""
    feed = Feed(len(cluster.features), cluster.settings, cluster.settings.first_slot)
    job = Monitor(cluster.settings, cluster.owners, len(cluster.features), feed, emit).run(None, lambda _: None)
    source, count = iter(runs), feed.cursor
    try:
        offer = next(job)
        while True:
            if offer is Signal.IDLE:
                feed.keep_from(feed.cursor)
                values, times = next(source, (None, None))
                if values is None:
                    feed.add(End(count), 0)
                else:
                    feed.add(
                        Run(count, usable(values), np.full(len(values), np.nan) if times is None else times),
                        0,
                    )
                    count += len(values)
            offer = job.send(None if offer is Signal.IDLE else offer)
    except StopIteration:
        return
