"""Lines among a table's rows that are no slots: totals and averages, footers, and the header again."""

import re
from collections.abc import Callable, Iterator

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.tables.cells import is_date, is_missing, is_text
from eigenwatch_tools.traces.text import Lines

_SUMMARY = re.compile(
    r"\W*((grand|sub|overall)[- ]?)?(totals?|sums?|summary|averages?|avg|means?|median|min(imum)?|max(imum)?|peak|count"
    r"|std\.? ?(dev)?|standard deviation|([0-9]+th )?percentile|summen?|gesamt|mittelwerte?|durchschnitt|moyenne)\b",
    re.IGNORECASE,
)
_MOST_AT_END = 32

Row = list[str]


def is_summary(row: Row) -> bool:
    """Its first word says so, and it has no date."""
    first = next((cell for cell in row if not is_missing(cell)), "")
    return bool(_SUMMARY.match(first)) and not any(map(is_date, row))


def is_footer(row: Row, width: int) -> bool:
    """Words that do not fill the table's columns. A row that is only cut short starts as the others do."""
    return bool(row) and is_text(row[0]) and not is_date(row[0]) and not row[0][0].isdigit() and (
        len(row) != width or (width > 1 and not any(row[1:]))
    )  # fmt: skip


def without_ending(
    name: str, batches: Iterator[Lines], is_no_row: Callable[[str], bool], note: Note
) -> Iterator[Lines]:
    """Lines that are no rows are kept back until another row comes, and dropped if none does."""
    kept_back, has_rows = Lines([], []), False
    for batch in batches:
        lines = kept_back + batch if kept_back else batch
        end = len(lines)
        while end > max(len(lines) - _MOST_AT_END, 0) and is_no_row(lines.texts[end - 1]):
            end -= 1
        kept_back = lines[end:]
        if end:
            has_rows = True
            yield lines[:end] if kept_back else lines
    if not has_rows:
        raise InputError(f"{name}: there are no rows of numbers")
    if kept_back:
        what = kept_back.texts[0][:40]
        note(f"{name}: what stands from line {kept_back.numbers[0]} on is skipped as totals or a footer: {what!r}")
