"""Gives each column a name of its own, and finds those that only repeat another."""

import re
from collections.abc import Collection, Iterable, Sequence

_RUNS_AS_FORMULA = re.compile(r"'*\s*[-+=@]")


def as_text(name: str) -> str:
    """With an apostrophe where a spreadsheet would run it as a formula. `names_of` takes that off again."""
    return f"'{name}" if _RUNS_AS_FORMULA.match(name) else name


def names_of(header: Sequence[str], known: Collection[str]) -> tuple[tuple[str, ...], dict[int, int]]:
    """Also gives, for each column whose heading came before, the first column with it."""
    headings = [_heading(cell, known) or f"column_{index + 1}" for index, cell in enumerate(header)]
    used, first, repeats = set(headings), dict[str, int](), {}
    names, counts = list(headings), dict.fromkeys(headings, 1)
    for index, heading in enumerate(headings):
        if first.setdefault(heading, index) != index:
            repeats[index] = first[heading]
            while names[index] in used:
                counts[heading] += 1
                names[index] = f"{heading}_{counts[heading]}"
            used.add(names[index])
    return tuple(names), repeats


def copies_among(repeats: dict[int, int], rows: Iterable[Sequence[str]]) -> set[int]:
    """The repeated columns that are the same in every row."""
    copies = set(repeats)
    for row in rows if copies else ():
        if not (copies := {index for index in copies if _is_same(row[index], row[repeats[index]])}):
            break
    return copies


def _heading(cell: str, known: Collection[str]) -> str:
    return cell[1:] if cell.startswith("'") and _RUNS_AS_FORMULA.match(cell) and cell not in known else cell


def _is_same(first: str, second: str) -> bool:
    try:
        return first.strip() == second.strip() or float(first) == float(second)
    except ValueError:
        return False
