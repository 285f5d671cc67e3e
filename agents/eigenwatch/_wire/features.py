"""The feature record: one node's values for one slot or a run of them, or the mark of a trace's end."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from eigenwatch._values.arrays import Array
from eigenwatch._values.slots import LAST_TIME, End, Run, usable
from eigenwatch._wire.evidence import decode_findings, encode_findings
from eigenwatch._wire.records import BadRecord, dump, is_count, load


def encode_run(node: str, features: Sequence[str], run: Run) -> bytes:
    columns = dict(zip(features, np.ascontiguousarray(run.values.T), strict=True))
    time = None if np.isnan(run.times).all() else np.ascontiguousarray(run.times)
    record = {"schema": 1, "node": node, "slot": run.first, "time": time, "values": columns}
    if run.findings is not None and (entries := encode_findings(run.first, run.findings)):
        record["findings"] = entries
    return dump(record)


def encode_end(node: str, stop: int) -> bytes:
    return dump({"schema": 1, "node": node, "slot": stop, "end": True})


def decode(
    value: bytes, node: str, columns: dict[str, int], slot_length: float | None, retired: Container[str] = ()
) -> Run | End:
    """`columns` gives the place of each feature that the node owns. `retired` ones are passed over."""
    record = load(value)
    if record.get("node", node) != node:
        raise BadRecord(f"it is for node {record['node']!r:.80}")
    if type(record.get("slot")) is not int or not is_count(abs(record["slot"])):
        raise BadRecord("its slot is not a whole number")
    if record.get("end") is True:
        return End(record["slot"])
    given = record.get("values")
    if not isinstance(given, dict) or not given:
        raise BadRecord("its values are not an object of features")
    for name in given.keys() - columns.keys():
        if name not in retired:
            raise BadRecord(f"this node does not own feature {name!r:.80}")
    series = {name: _numbers(numbers, f"feature {name!r}") for name, numbers in given.items()}
    lengths = {len(numbers) for numbers in series.values()}
    if len(lengths) > 1 or 0 in lengths:
        raise BadRecord("its features have unequal or no numbers of slots")
    count = lengths.pop()
    if count * len(columns) > 1_000_000:
        raise BadRecord("it stands for more than a million values")
    values = np.full((count, len(columns)), np.nan)
    for name, numbers in series.items():
        if name in columns:
            values[:, columns[name]] = numbers
    findings = decode_findings(record.get("findings"), record["slot"], count)
    return Run(record["slot"], usable(values), _times(record.get("time"), count, slot_length), findings)


def _times(time: Any, count: int, slot_length: float | None) -> Array:
    times = _numbers(time, "time")
    if not isinstance(time, list):
        times = np.append(times, times[0] + np.arange(1, count) * (slot_length or np.nan))
    if len(times) != count:
        raise BadRecord(f"it has {len(times)} times for {count} slots")
    return np.where((times >= 0) & (times <= LAST_TIME), times, np.nan)


def _numbers(value: Any, what: str) -> Array:
    numbers = value if isinstance(value, list) else [value]
    if not set(map(type, numbers)) <= {int, float, type(None)}:
        raise BadRecord(f"{what} is not a number or a list of numbers")
    try:
        return np.array(numbers, dtype=np.float64)
    except OverflowError:
        raise BadRecord(f"{what} holds too large a number") from None
