"""The settings: each with its check and one line of help. Flags, file keys and variables all come from here."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from eigenwatch._durations import format_duration, parse_duration
from eigenwatch.errors import InputError

MAX_SLOTS = 1_000_000  # in a baseline, a window or a hop
MAX_NODES = 10_000
USUAL_TRAIN = 2400  # one minute of 25 ms slots


def _whole(least: int, most: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        text = str(value).strip()
        if not (text.isascii() and text.isdigit() and len(text) < 19 and least <= int(text) <= most):
            raise ValueError(f"it must be a whole number from {least} to {most:,}")
        return int(text)

    return parse


def _fraction(value: Any) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not 0 < number < 1:
        raise ValueError("it must be a number between 0 and 1")
    return number


def _one_of(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if value not in choices:
            raise ValueError(f"it must be {', '.join(choices[:-1])} or {choices[-1]}")
        return str(value)

    return parse


def _about(parse: Callable[[Any], Any], metavar: str, text: str, *, shapes_results: bool = True) -> dict[str, Any]:
    return {"parse": parse, "metavar": metavar, "help": text, "shapes_results": shapes_results}


@dataclass(frozen=True, kw_only=True)
class Settings:
    slot: float | None = field(
        default=None,
        metadata=_about(parse_duration, "TIME", "Slot length. Default: 25ms for packets, 5m for Kyoto."),
    )
    train: int = field(
        metadata=_about(
            _whole(2, MAX_SLOTS), "SLOTS", "The baseline's length. Default: a third of the trace, up to 2400."
        )
    )
    window: int = field(
        metadata=_about(_whole(2, MAX_SLOTS), "SLOTS", "The window's length. Default: half of train, up to 2400.")
    )
    hop: int = field(
        metadata=_about(_whole(1, MAX_SLOTS), "SLOTS", "The step between windows. Default: a tenth of the window.")
    )
    nodes: int = field(
        metadata=_about(_whole(1, MAX_NODES), "COUNT", "Number of nodes. Default: one per feature, up to 100.")
    )
    topology: str = field(
        default="ba",
        metadata=_about(
            str,
            "ba|ring|FILE",
            "The node graph: generated, or GraphML, GML or an edge list.",
            shapes_results=False,
        ),
    )
    consensus: str = field(
        default="tree", metadata=_about(_one_of("tree", "gossip"), "tree|gossip", "How nodes form a sum.")
    )
    solver: str = field(
        default="block",
        metadata=_about(_one_of("block", "power"), "block|power", "How components are found."),
    )
    scale: str = field(
        metadata=_about(
            _one_of("robust", "standard", "none"),
            "robust|standard|none",
            "How features are scaled. Default: robust for the adaptive detector, else standard.",
        )
    )
    max_dimension: int = field(
        default=16, metadata=_about(_whole(1, 256), "K", "The largest subspace dimension that getESD tries.")
    )
    epsilon: float = field(default=0.001, metadata=_about(_fraction, "NUMBER", "The margin in getESD's stop rule."))
    baseline: str = field(
        metadata=_about(
            _one_of("rolling", "fixed"),
            "rolling|fixed",
            "Whether normal follows drift. Default: rolling for the adaptive detector, else fixed.",
        )
    )
    baseline_from: str | None = field(
        default=None, metadata=_about(str, "TRACE", "Learn the first baseline from this known-good trace.")
    )
    accept_after: int = field(
        metadata=_about(
            _whole(1, 10**9),
            "SLOTS",
            "A change that lasts this long becomes normal. Default: 1000 slots or 10 minutes, whichever is longer.",
        )
    )
    detector: str = field(
        default="adaptive",
        metadata=_about(_one_of("adaptive", "esd", "variance"), "adaptive|esd|variance", "How a slot is scored."),
    )
    false_alarm_rate: float = field(
        default=0.01, metadata=_about(_fraction, "SHARE", "The share of normal slots that may alarm.")
    )
    label_column: str | None = field(
        default=None,
        metadata=_about(
            str, "NAME", "A table's column of labels. Default: label, if there is one.", shapes_results=False
        ),
    )
    lateness: float = field(
        default=5.0,
        metadata=_about(
            parse_duration, "TIME", "How long a node waits for a slot that others have.", shapes_results=False
        ),
    )
    node_timeout: float = field(
        default=60.0,
        metadata=_about(parse_duration, "TIME", "How long the others wait for a silent node.", shapes_results=False),
    )

    @property
    def first_slot(self) -> int:
        """A separate baseline comes before the trace, whose own slots count from 0."""
        return -self.train if self.baseline_from else 0

    @property
    def heartbeat(self) -> float:
        """The longest pause between two rounds."""
        return self.node_timeout / 8

    def as_written(self) -> dict[str, Any]:
        """Each setting that has a value, in the form that people write."""
        values = {name: getattr(self, name) for name in SETTINGS}
        return {name: written(name, value) for name, value in values.items() if value is not None}


SETTINGS = {setting.name: setting for setting in fields(Settings)}


def written(name: str, value: Any) -> Any:
    return format_duration(value) if SETTINGS[name].metadata["parse"] is parse_duration else value


def parse_settings(raw: Mapping[str, Any], place: Callable[[str], str]) -> dict[str, Any]:
    """Check settings from one source. `place` says where a key was written, for the error."""
    parsed = {}
    for key, value in raw.items():
        name = key.replace("-", "_")
        if name not in SETTINGS:
            hints = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, SETTINGS, 1))
            raise InputError(f"{place(key)} is not a setting{hints}")
        try:
            parsed[name] = SETTINGS[name].metadata["parse"](value)
        except ValueError as error:
            raise InputError(f"{place(key)} is {value!r}, but {error}") from None
    return parsed


def choose_settings(given: Mapping[str, Any], features: int, slots: int | None) -> Settings:
    """Fill in what was not given. `slots` is the trace's length, or None if it is long or unknown."""
    chosen = dict(given)
    chosen.setdefault("train", USUAL_TRAIN if slots is None else max(2, min(slots // 3, USUAL_TRAIN)))
    train = chosen["train"]
    chosen.setdefault("window", min(max(train // 2, min(train, 32)), USUAL_TRAIN))
    chosen.setdefault("hop", max(chosen["window"] // 10, 1))
    adaptive = chosen.get("detector", "adaptive") == "adaptive"
    chosen.setdefault("scale", "robust" if adaptive else "standard")
    chosen.setdefault("baseline", "rolling" if adaptive else "fixed")
    chosen.setdefault("accept_after", max(1000, round(600 / chosen.get("slot", math.inf))))
    chosen.setdefault("nodes", min(features, 100))
    if chosen["nodes"] > features:
        raise InputError(f"{chosen['nodes']} nodes cannot share {features} features: each node needs at least one")
    return Settings(**chosen)
