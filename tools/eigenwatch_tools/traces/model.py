"""What every reader gives: named features, then slots in order, a run at a time."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from eigenwatch._config.options import Option, Parser, name_list, one_of, switch, text
from eigenwatch._values.arrays import Array, Flags
from eigenwatch._values.evidence import Findings
from eigenwatch_tools.traces.decoding import parse_encoding
from eigenwatch_tools.traces.source import Source
from eigenwatch_tools.traces.zones import parse_zone

Note = Callable[[str], None]


@dataclass(frozen=True)
class Slots:
    """Consecutive slots."""

    values: Array  # a row per slot, a column per feature; NaN where a value is missing
    times: Array | None = None  # each slot's start, in seconds since the epoch
    labels: Array | None = None  # 0 for a normal slot; for Kyoto, the share of attack connections
    findings: Findings | None = None  # a column for each site

    @staticmethod
    def join(runs: Sequence["Slots"]) -> "Slots":
        columns = ([getattr(run, one.name) for run in runs] for one in fields(Slots))
        values, *others = (None if any(one is None for one in parts) else np.concatenate(parts) for parts in columns)
        return Slots(values, *others)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Flags) -> "Slots":
        times, labels, findings = (
            None if one is None else one[rows] for one in (self.times, self.labels, self.findings)
        )
        return Slots(self.values[rows], times, labels, findings)  # type: ignore[arg-type]


def _option(parse: Parser, metavar: str, description: str) -> Any:
    return field(default=() if parse is name_list else None, metadata={"option": Option(parse, metavar, description)})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each `_option` is a flag and a key of the configuration's [reading] table."""

    slot: float | None = None  # seconds; None takes the format's default
    label_column: str | None = None
    mask: str = "none"  # the setting mask_addresses
    lateness: float | None = None  # that setting, if it was given
    judged: bool = False  # the slots go to a cluster, so they need evidence
    site: bool = False  # it is one site's trace
    known: Collection[str] = ()  # the features that a stored configuration names
    feature_set: str | None = _option(
        one_of("sizes", "traffic"),
        "sizes|traffic",
        "What is counted in a capture. Default: traffic for sites, else the paper's sizes.",
    )
    columns: tuple[str, ...] = _option(
        name_list, "NAME,...", "Only these columns of a table are features: names, or patterns such as 'eth*'."
    )
    exclude: tuple[str, ...] = _option(name_list, "NAME,...", "These columns of a table are no features.")
    counters: tuple[str, ...] = _option(
        name_list, "NAME,...", "These columns are cumulative counters, to be turned into rates."
    )
    time_column: str | None = _option(text, "NAME", "A table's column of times. Default: found by name or content.")
    decimal: str | None = _option(
        one_of("point", "comma"), "point|comma", "A table's decimal mark; the other one groups digits."
    )
    dates: str | None = _option(
        one_of("day-first", "month-first", "year-first"),
        "day-first|month-first|year-first",
        "How to read a date such as 01/02/03. Default: as the rows show.",
    )
    encoding: str | None = _option(parse_encoding, "NAME", "A table's encoding, such as cp1251. Default: detected.")
    inner: bool | None = _option(
        switch, "", "Count the packets inside GRE, ERSPAN, VXLAN, Geneve and IP-in-IP tunnels."
    )
    flows: bool | None = _option(switch, "", "The capture holds NetFlow, IPFIX or sFlow datagrams: read their flows.")
    flow_columns: tuple[str, ...] = _option(
        name_list, "FIELD=COLUMN,...", "Read a CSV as flows, such as start=ts,source=src,destination=dst,bytes=octets."
    )
    sampling_rate: tuple[str, ...] = _option(
        name_list, "[EXPORTER=]N,...", "One packet in N was sampled, whatever the flows say."
    )
    time_zone: str | None = _option(
        parse_zone, "ZONE", "Of the times that name none, such as Europe/Oslo or +01:00. Default: UTC."
    )


READING: dict[str, Option] = {one.name: one.metadata["option"] for one in fields(ReadOptions) if one.metadata}
TABLE_OPTIONS = ("columns", "exclude", "counters", "time_column", "decimal")
FLOW_OPTIONS = ("flows", "flow_columns", "sampling_rate", "dates", "time_zone")


@dataclass(frozen=True)
class Trace:
    """An opened trace. `runs` can be read once, in constant memory."""

    kind: str  # its format's name
    features: tuple[str, ...]
    slot: float | None  # seconds; None for a table with no times
    runs: Iterator[Slots]
    bytes_read: Callable[[], int]  # of the files as stored, for the progress bar
    total_bytes: int | None
    sites: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each one's features


@dataclass(frozen=True)
class Contents:
    """The part of a Trace that depends on its format."""

    features: tuple[str, ...]
    slot: float | None
    runs: Iterator[Slots]


@dataclass(frozen=True)
class Format:
    name: str
    description: str  # completes "this file is ..." in help and errors
    recognises: Callable[[Source, ReadOptions], bool]  # may look at the content's start, but must not consume it
    read: Callable[[Sequence[Source], ReadOptions, Note], Contents]
    options: Collection[str] = ("encoding",)  # the reading options that it accepts; any other is refused
    attack_share: float | None = None  # where labels are shares, the least that makes a slot an attack
    is_dialect: bool = False  # of another format, so that help and errors need not list it


SITE_SLOT = 1.0
MAX_RUN_SLOTS = 4096
MAX_FEATURES = 100_000
