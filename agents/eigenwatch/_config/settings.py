"""The settings of a cluster, each declared once, and the defaults that depend on the trace."""

import enum
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from eigenwatch._config.durations import format_duration, parse_duration
from eigenwatch._config.options import Option, Parser, between, one_of, parse_options, whole
from eigenwatch.errors import InputError

MAX_SLOTS = 1_000_000  # in a baseline, a window or a hop
MAX_NODES = 10_000
USUAL_TRAIN = 2400  # one minute of 25 ms slots
START_TIMEOUT = 60.0
_LONGEST_HEARTBEAT = 7.5  # seconds: blindness is noticed in a round

# Each detector is the module of its name in `_detect/detectors`. Here are the defaults that suit it.
DETECTORS = {
    "adaptive": {"scale": "robust", "baseline": "rolling"},
    "esd": {"scale": "standard", "baseline": "fixed"},
    "variance": {"scale": "standard", "baseline": "fixed"},
}


class Scope(enum.IntEnum):
    LOCAL = 0  # workers may differ in it
    AGREED = 1  # all nodes need the same value, which may change between starts
    SAVED = 2  # all nodes need the same value, and their saved state is valid only with it


def _setting(
    parse: Parser, metavar: str, text: str, default: Any = None, *, scope: Scope = Scope.SAVED, since: int = 1
) -> Any:
    """`since` is the first version of the saved state that knew the setting. Older state implies its default."""
    metadata = {"option": Option(parse, metavar, text, default), "scope": scope, "since": since}
    return field(default=default, metadata=metadata)


def _choice(text: str, choices: list[str], default: str | None = None) -> Any:
    return _setting(one_of(*choices), "|".join(choices), text, default)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Made by `choose_settings`. The order of the fields is part of the cluster's fingerprint: add at the end."""

    slot: float | None = _setting(
        parse_duration, "TIME", "Slot length. Default: 25ms for packets, 1s for sites, 5m for Kyoto."
    )
    train: int = _setting(
        whole(2, MAX_SLOTS), "SLOTS", "The baseline's length. Default: a third of the trace, up to 2400."
    )
    window: int = _setting(whole(2, MAX_SLOTS), "SLOTS", "The window's length. Default: half of train, up to 2400.")
    hop: int = _setting(whole(1, MAX_SLOTS), "SLOTS", "The step between windows. Default: a tenth of the window.")
    nodes: int = _setting(whole(1, MAX_NODES), "COUNT", "Number of nodes. Default: one per feature, up to 100.")
    topology: str = _setting(
        str, "ba|ring|FILE", "The node graph: generated, or GraphML, GML or an edge list.", "ba", scope=Scope.LOCAL
    )
    consensus: str = _choice("How nodes form a sum.", ["tree", "gossip"], "tree")
    solver: str = _choice("How components are found.", ["block", "power"], "block")
    scale: str = _choice(
        "How features are scaled. Default: robust for the adaptive detector, else standard.",
        ["robust", "standard", "none"],
    )
    max_dimension: int = _setting(whole(1, 256), "K", "The largest subspace dimension that getESD tries.", 16)
    epsilon: float = _setting(between(0, 1), "NUMBER", "The margin in getESD's stop rule.", 0.001)
    baseline: str = _choice(
        "Whether normal follows drift. Default: rolling for the adaptive detector, else fixed.", ["rolling", "fixed"]
    )
    baseline_from: str | None = _setting(str, "TRACE", "Learn the first baseline from this known-good trace.")
    accept_after: int = _setting(
        whole(1, 10**9),
        "SLOTS",
        "A change that lasts this long becomes normal. Default: 1000 slots or 10 minutes, whichever is longer.",
    )
    detector: str = _choice("How a slot is scored.", list(DETECTORS), "adaptive")
    false_alarm_rate: float = _setting(between(0, 1), "SHARE", "The share of normal slots that may alarm.", 0.01)
    label_column: str | None = _setting(
        str, "NAME", "A table's column of labels. Default: label, if there is one.", scope=Scope.LOCAL
    )
    lateness: float = _setting(
        parse_duration, "TIME", "How long a node waits for a slot that others have.", 5.0, scope=Scope.LOCAL
    )
    node_timeout: float = _setting(
        parse_duration, "TIME", "How long the others wait for a silent node.", 10.0, scope=Scope.LOCAL
    )
    incidents_per_day: float = _setting(
        between(0, 100_000),
        "COUNT",
        "How many false incidents a day of normal traffic may bring.",
        1.0,
        scope=Scope.AGREED,
        since=2,
    )
    mask_addresses: str = _setting(
        one_of("none", "sources", "all"),
        "none|sources|all",
        "Which addresses evidence cuts to their /24, or /48 for IPv6.",
        "none",
        scope=Scope.LOCAL,
        since=2,
    )
    start_timeout: float = _setting(
        parse_duration,
        "TIME",
        "How long a worker that has just started waits for the others. Default: node_timeout if given, else 1m.",
        scope=Scope.LOCAL,
        since=3,
    )
    disk_gb: float = _setting(
        between(0, 1_000_000),
        "GB",
        "The most disk that one replica of all the cluster's topics may take.",
        8.0,
        scope=Scope.LOCAL,
        since=3,
    )
    replicas: int | None = _setting(
        whole(1, 100),
        "COUNT",
        "Copies of each new topic. Default: 3, or all the brokers if Kafka has fewer, counting those that are down.",
        scope=Scope.LOCAL,
        since=3,
    )

    @property
    def slots_per_day(self) -> float:
        """Where a trace has no times, a slot counts as a minute."""
        return 86400 / (self.slot or 60)

    @property
    def incidents_per_slot(self) -> float:
        return max(self.incidents_per_day / self.slots_per_day, 1e-14)

    @property
    def first_slot(self) -> int:
        """A separate baseline comes before the trace, whose own slots count from 0."""
        return -self.train if self.baseline_from else 0

    @property
    def heartbeat(self) -> float:
        """The longest pause between two rounds."""
        return min(self.node_timeout / 8, _LONGEST_HEARTBEAT)

    @property
    def save_interval(self) -> float:
        return self.start_timeout / 4

    def as_written(self) -> dict[str, Any]:
        """Each setting that has a value, in the form that people write."""
        return {name: written(name, value) for name, value in vars(self).items() if value is not None}

    def binding(self, scope: Scope) -> dict[str, Any]:
        """The settings of this scope or a stricter one.

        A later setting is left out at its default, so adding one changes neither a fingerprint nor saved state.
        """
        values = {
            one.name: value
            for one in fields(self)
            if one.metadata["scope"] >= scope
            and ((value := getattr(self, one.name)) != one.default or one.metadata["since"] == 1)
        }
        return values | {"baseline_from": bool(self.baseline_from)}  # only replay cares where it lies


SETTINGS: dict[str, Option] = {one.name: one.metadata["option"] for one in fields(Settings)}
PINNED = frozenset(one.name for one in fields(Settings) if one.metadata["scope"] >= Scope.AGREED)
SCORING = ("detector", "scale", "max_dimension", "false_alarm_rate")  # after a change, past scores mean nothing


def written(name: str, value: Any) -> Any:
    return format_duration(value) if SETTINGS[name].parse is parse_duration else value


def parse_settings(raw: Mapping[str, Any], place: Callable[[str], str]) -> dict[str, Any]:
    return parse_options(SETTINGS, raw, place)


def choose_settings(given: Mapping[str, Any], features: int, slots: int | None) -> Settings:
    """Fill in what was not given. `slots` is the trace's length, or None if it is long or unknown."""
    chosen: dict[str, Any] = DETECTORS[given.get("detector", SETTINGS["detector"].default)] | dict(given)
    chosen.setdefault("train", USUAL_TRAIN if slots is None else max(2, min(slots // 3, USUAL_TRAIN)))
    train = chosen["train"]
    chosen.setdefault("window", min(max(train // 2, min(train, 32)), USUAL_TRAIN))
    chosen.setdefault("hop", max(chosen["window"] // 10, 1))
    chosen.setdefault("accept_after", max(1000, round(600 / chosen.get("slot", math.inf))))
    chosen.setdefault("start_timeout", chosen.get("node_timeout", START_TIMEOUT))
    chosen.setdefault("nodes", min(features, 100))
    if chosen["nodes"] > features:
        raise InputError(f"{chosen['nodes']} nodes cannot share {features} features: each node needs at least one")
    return Settings(**chosen)
