"""What a kind of source is given, and what it gives back."""

import logging
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eigenwatch._config.options import Option
from eigenwatch._kafka.clients import Broker
from eigenwatch_tools.collect.counters import Counters
from eigenwatch_tools.traces.model import ReadOptions, Slots
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder

log = logging.getLogger("eigenwatch")

# A slot this far in the future came from a wrong clock. The nodes drop such slots once right ones come again.
WRONG_CLOCK_SLOTS = 5000


@dataclass(frozen=True)
class Site:
    """One node that a source feeds."""

    node: str
    feature_set: str  # a key of FEATURE_SETS, whose order the columns have
    slot: float  # seconds
    finder: EvidenceFinder
    resume: int  # the first slot that is wanted. Earlier ones are dropped, but the finder should not see them again
    counters: Counters
    folder: Path | None = None  # its state folder

    def note(self, message: str) -> None:
        log.warning("%s: %s", self.node, message)


@dataclass(frozen=True)
class Request:
    paths: Sequence[str]  # the command's SOURCE arguments
    options: Mapping[str, Any]  # of every kind, parsed; only those that were given
    reading: ReadOptions = field(default_factory=ReadOptions)
    broker: Broker | None = None


# Whole slots with their times, in order for each node. A slot that is left out is a gap.
# While it waits, a source gives None about once a second: that proves it alive, and lets it be stopped.
Reading = Generator[tuple[str, Slots] | None, None, None]


@dataclass(frozen=True)
class Kind:
    usage: str  # how it is asked for, in messages
    is_asked: Callable[[Request], bool]
    read: Callable[[Request, Sequence[Site]], Reading]  # it runs in a thread of its own, and may block
    options: Mapping[str, Option] = field(default_factory=dict)  # its flags; those of other kinds are refused
    takes_paths: bool = True
    many_sites: bool = False  # whether --node may be repeated
    can_wait: bool = False  # nothing is lost by pausing it, so it waits for the broker and never overflows the spool
