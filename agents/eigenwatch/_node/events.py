"""What a monitor tells the world."""

from collections.abc import Callable
from dataclasses import dataclass

from eigenwatch._arrays import Array, Integers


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


@dataclass(frozen=True)
class Culprit:
    name: str
    share: float
    observed: float | None
    expected: float | None
    average: float | None


@dataclass(frozen=True)
class Moved:
    component: int  # of the baseline, from 1
    now: int  # the window's component that is most like it


@dataclass(frozen=True, kw_only=True)
class Alert:
    node: str
    kind: str
    state: str = "firing"
    start_slot: int
    end_slot: int | None = None
    time: float | None
    score: float
    residual: float
    threshold: float
    esd: int
    theta_max: float
    share: float
    features: tuple[Culprit, ...]
    components: tuple[Moved, ...] = ()
    detail: str | None = None


Event = Scores | Window | Alert
Emit = Callable[[Event], None]
