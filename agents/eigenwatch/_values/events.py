"""What a monitor tells the world."""

from collections.abc import Callable
from dataclasses import dataclass

from eigenwatch._values.arrays import Array, Integers
from eigenwatch._values.evidence import Evidence


@dataclass(frozen=True)
class Scores:
    slots: Integers
    times: Array
    dimension: Integers
    residual: Array
    score: Array
    filled: Integers  # missing values in each slot, over the whole cluster


@dataclass(frozen=True)
class Window:
    node: str
    start: int
    end: int
    esd: int
    theta_max: float
    all_reduces: int
    deviations: list[float]  # of each of the node's features: its mean scaled value in the newest hop


@dataclass(frozen=True)
class FeatureShare:
    name: str
    share: float
    observed: float | None
    expected: float | None
    average: float | None


@dataclass(frozen=True)
class MovedComponent:
    component: int  # of the baseline, from 1
    now: int  # the window's component that is most like it


@dataclass(frozen=True, kw_only=True)
class Alert:
    incident: str  # made from what all nodes know alike, so that an alert worked out again has the same id
    node: str
    kind: str
    state: str = "firing"
    severity: str = "warning"
    outcome: str | None = None  # of a resolved incident: ended, accepted or superseded
    start_slot: int
    end_slot: int | None = None
    time: float | None
    score: float = 0.0
    residual: float = 0.0
    threshold: float = 1.0
    esd: int = 0
    theta_max: float = 0.0
    share: float = 0.0
    features: tuple[FeatureShare, ...] = ()
    components: tuple[MovedComponent, ...] = ()
    missing_nodes: tuple[str, ...] = ()
    detail: str | None = None
    evidence: Evidence | None = None
    silenced: bool = False  # it fired during planned work, so sinks pass it over


Event = Scores | Window | Alert
Emit = Callable[[Event], None]
