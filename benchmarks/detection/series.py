"""Folders of labelled series, as their index.json files describe them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from eigenwatch._values.arrays import Array
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.small_files import read_text
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import ReadOptions, Trace, open_trace


@dataclass(frozen=True)
class Blame:
    start: int
    end: int  # excluded
    features: frozenset[str]


@dataclass(frozen=True)
class Series:
    path: Path
    family: str
    train: int
    blames: tuple[Blame, ...]

    @property
    def name(self) -> str:
        return self.path.name.removesuffix(".gz").removesuffix(".csv")

    def open(self) -> Trace:
        return open_trace([str(self.path)], ReadOptions(), note)

    def values(self) -> Array:
        return np.concatenate([run.values for run in self.open().runs])

    def blamed(self, start: int, end: int) -> set[str]:
        """The features that the data's authors blame anywhere in these slots."""
        return {name for blame in self.blames if blame.start < end and start < blame.end for name in blame.features}


def read_indexes(folders: Sequence[Path]) -> list[Series]:
    found: dict[tuple[str, str], Series] = {}
    for folder in folders:
        for series in read_index(folder):
            if found.setdefault((series.family, series.name), series) is not series:
                raise InputError(f"{series.path}: family {series.family!r} already has a series of this name")
    return list(found.values())


def read_index(folder: Path) -> list[Series]:
    path = folder / "index.json"
    try:
        return [
            Series(
                folder / file,
                str(entry["family"]),
                int(entry["train"]),
                tuple(Blame(one["start"], one["end"], frozenset(one["features"])) for one in entry.get("culprits", ())),
            )
            for file, entry in orjson.loads(read_text(path, "index")).items()
        ]
    except KeyError as error:
        raise InputError(f"{path}: the field {error} is missing") from None
    except (orjson.JSONDecodeError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not an index of series: {error}") from None
