"""An MRTG log: the latest counters, then mean and peak rates, newest first and at ever longer steps."""

import re
from collections.abc import Iterator

import numpy as np

from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.tables.table_text import held, joined
from eigenwatch_tools.traces.text import Lines, line_error

_COUNTERS = re.compile(r"\s*[0-9]{9,10}(\s+-?[0-9]+){2}\s*")
_RATES = re.compile(r"\s*[0-9]{9,10}(\s+-?[0-9]+(\.[0-9]+)?){4}\s*")
_NAMES = ["time", "in", "out", "in_max", "out_max"]
_UNEVEN_ROWS = 3  # the newest ones lie at the times of MRTG's last runs


def recognises(first: Lines) -> bool:
    return len(first) > 1 and bool(_COUNTERS.fullmatch(first.texts[0]) and _RATES.fullmatch(first.texts[1]))


def convert(name: str, batches: Iterator[Lines], note: Note) -> Iterator[Lines]:
    lines = held(name, batches, "an MRTG log")[1:]
    for number, line in lines:
        if not _RATES.fullmatch(line):
            raise line_error(name, number, "it is not a time and four rates, as the rows of an MRTG log are")
    steps = -np.diff([int(line.split()[0]) for line in lines.texts])[_UNEVEN_ROWS:]
    coarser = np.flatnonzero(steps > 1.75 * np.median(steps[:8])) if len(steps) else steps
    kept = lines[: _UNEVEN_ROWS + coarser[0] + 1] if len(coarser) else lines
    left_out = f", without the {len(lines) - len(kept):,} older rows at longer steps" * (len(kept) < len(lines))
    note(f"{name}: it is read as an MRTG log, oldest row first{left_out}")
    yield Lines([1, *kept.numbers[::-1]], [joined(_NAMES), *(joined(line.split()) for line in kept.texts[::-1])])
