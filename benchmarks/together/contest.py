"""Runs the cluster and the lone detectors on the same slots, with the same total budget of false incidents."""

from collections.abc import Sequence

import numpy as np

from benchmarks.incidents.watching import watch
from benchmarks.together.network import FLOOD_SECONDS
from eigenwatch._values.arrays import Array
from eigenwatch_tools.cluster.planning import plan_for_sites
from eigenwatch_tools.traces.sites import site_features
from eigenwatch_tools.traces.traffic.features import FEATURES

MOSTLY = 0.9  # of the floods: a size at which this share is caught counts as caught
_RUN = 4096


def together(values: Array, incidents_per_day: float = 1.0) -> list[int]:
    """The slots at which incidents fire. `values` are sites × slots × features."""
    sites = {f"s{site}": site_features(f"s{site}", FEATURES) for site in range(len(values))}
    cluster = plan_for_sites("benchmark", sites, {"slot": 1.0, "incidents_per_day": incidents_per_day})
    joined = np.hstack(list(values))
    watched = watch(cluster, cluster.features, np.split(joined, range(_RUN, len(joined), _RUN)))
    return [incident.start for incident in watched.incidents.values()]


def alone(values: Array) -> list[int]:
    return [slot for site in values for slot in together(site[None], 1 / len(values))]


def caught(fired: Sequence[int], starts: Sequence[int]) -> float:
    return float(np.mean([any(start <= slot < start + FLOOD_SECONDS for slot in fired) for start in starts]))


def smallest_caught(rates: Sequence[float], shares: Sequence[float]) -> float | None:
    """Where the curve last rises through MOSTLY, between the rates on a logarithmic scale."""
    missed = [at for at, share in enumerate(shares) if share < MOSTLY]
    if not missed or missed[-1] == len(rates) - 1:
        return None
    around = slice(missed[-1], missed[-1] + 2)
    return float(np.exp(np.interp(MOSTLY, shares[around], np.log(rates[around]))))
