"""What an operator can ask of a running cluster, short of a new configuration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Order:
    kind: str  # silence, accept, retrain, or save: take a checkpoint, from which a new configuration will go on
    slot: int  # where the cluster stood when it was given: it takes effect no earlier
    subject: str | None = None  # the silenced node, or the accepted incident
    seconds: float = 0.0  # a silence's length
    until: float = 0.0  # and its end, by the operator's clock
    number: int = 0  # its place on the members topic, from 1


@dataclass(frozen=True)
class Silence:
    node: str | None  # None stands for all
    start: int
    stop: int
    until: float


@dataclass(frozen=True)
class Standing:
    """What the orders so far have left behind. It is the same at every node, and saved with each checkpoint."""

    done: int = 0  # the number of the latest order that was carried out
    changed_at: int | None = None  # the slot from which the latest order or configuration holds
    silences: tuple[Silence, ...] = ()
