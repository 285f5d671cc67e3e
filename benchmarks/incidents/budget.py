"""False incidents a day on synthetic traffic that holds no attack."""

from collections import Counter
from collections.abc import Sequence

from tqdm import tqdm

from benchmarks.detection.markdown import table
from benchmarks.incidents.traffic import DAY, generate
from benchmarks.incidents.watching import slot_seconds, synthetic_cluster, watch
from eigenwatch._config.cluster import Cluster
from eigenwatch.errors import InputError

# A slot's length in seconds, and its part of the days asked for.
SLOTS = {"1s": (1.0, 1.0), "25ms": (0.025, 1 / 20)}
_HEADER = (
    "traffic",
    "slot",
    "days judged",
    "incidents",
    "false incidents a day",
    "residual",
    "structure",
    "critical",
    "slots that alarm",
)


def budget(
    kinds: Sequence[str], slots: Sequence[str], days: float, incidents_per_day: float, seed: int, features: int
) -> str:
    trials = []
    for slot in slots:
        seconds, part = SLOTS[slot]
        cluster = synthetic_cluster({"slot": seconds, "incidents_per_day": incidents_per_day}, features)
        length = round(days * part * DAY / seconds)
        if length <= cluster.settings.train:
            raise InputError(f"--days {days:g} leaves no slot of {slot} after the baseline: give more days")
        trials += [(kind, slot, cluster, length) for kind in kinds]
    rows = [
        [kind, slot, *_figures(cluster, kind, length, seed)]
        for kind, slot, cluster, length in tqdm(trials, disable=None, leave=False)
    ]
    return table(f"False incidents on synthetic traffic: {incidents_per_day:g} a day asked, seed {seed}", _HEADER, rows)


def _figures(cluster: Cluster, kind: str, length: int, seed: int) -> list[str]:
    watched = watch(
        cluster, cluster.features, generate(kind, length, slot_seconds(cluster), seed, len(cluster.features))
    )
    days, incidents = watched.judged * slot_seconds(cluster) / DAY, watched.incidents.values()
    kinds, critical = Counter(one.kind for one in incidents), sum(one.severity == "critical" for one in incidents)
    rates = (f"{count / days:.2f}" for count in (len(incidents), kinds["residual"], kinds["structure"], critical))
    return [f"{days:.3g}", f"{len(incidents):,}", *rates, f"{watched.alarms / watched.judged:.2%}"]
