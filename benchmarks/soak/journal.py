"""What a run did, and what it read from the topics. The checks see nothing else."""

from dataclasses import dataclass, field
from typing import NamedTuple

from eigenwatch_tools.records import Document


class Fault(NamedTuple):
    """Slots in which the run kept some sites from being judged."""

    kind: str  # a scene, `kill` or `away`
    sites: tuple[str, ...]
    start: int
    stop: int


Sizes = list[tuple[int, int]]  # slots, and the bytes in use when they were sent


@dataclass
class Journal:
    faults: list[Fault] = field(default_factory=list)
    spared_memory: Sizes = field(default_factory=list)
    killed_memory: Sizes = field(default_factory=list)  # of the other workers together
    disk: Sizes = field(default_factory=list)
    alerts: list[Document] = field(default_factory=list)  # with `read_at`, the slot that the feed had reached
    statuses: list[Document] = field(default_factory=list)
    scored: set[int] = field(default_factory=set)  # slots
