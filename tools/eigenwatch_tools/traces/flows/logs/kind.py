"""The description of one tool's log."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any

from eigenwatch._values.arrays import Flags
from eigenwatch_tools.traces.flows.logs import cells
from eigenwatch_tools.traces.flows.logs.batch import Batch, Record
from eigenwatch_tools.traces.flows.records import Flows


@dataclass(frozen=True, kw_only=True)
class Kind:
    name: str
    # Each field's columns. In each row, the first one that has a value counts. "a/b" is key b of the JSON object a.
    columns: Mapping[str, tuple[str, ...]]
    rate: float = nan  # where no column states it
    parsers: Mapping[str, Callable[[Any], int]] = field(default_factory=dict)  # by field, in place of the usual ones
    ticks: Mapping[str, float] = field(default_factory=dict)  # in a second, by column; else told from a time's size
    zero_time_is_unknown: bool = False
    needs_counts: bool = True
    label_is_tag: bool = False  # its column `label` is the operator's name for a source, and says nothing of attacks
    time_advice: str = ""  # how to make the tool write times that can be used
    no_flows: Callable[[Batch], Flags] | None = None  # finds the rows that are healthy but describe no traffic
    finish: Callable[[Batch, Flows], None] | None = None  # fills in what `columns` cannot express

    # As JSON
    owns: Callable[[Record], bool] | None = None  # None if it is never JSON
    selector: Callable[[], Callable[[Record], bool]] | None = None  # makes a log's test of which records are flows

    # As delimited text
    delimited: bool = False
    needs_all_columns: bool = False
    preamble: tuple[str, ...] = ()  # how the lines before its header start
    footer: re.Pattern[str] | None = None
    default_header: Callable[[str], str | None] | None = None  # for a row that comes with no header
    aligned_advice: str = ""  # if its output in aligned columns cannot be read

    def of(self, *fields: str) -> tuple[str, ...]:
        return tuple(column for one in fields for column in self.columns.get(one, ()))

    def fields_among(self, names: Collection[str]) -> set[str]:
        """`names` are as `cells.plain_name` gives them."""
        return {one for one, columns in self.columns.items() if any(cells.plain_name(c) in names for c in columns)}
