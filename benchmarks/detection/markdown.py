"""Tables and figures as Markdown."""

from collections.abc import Iterable, Sequence

from benchmarks.detection.figures import Tally

ABSENT = "–"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([f"### {title}", "", lines[0], "|---" * len(header) + "|", *lines[1:]])


def decimal(value: float | None) -> str:
    return ABSENT if value is None else f"{value:.3f}"


def percent(tally: Tally) -> str:
    return ABSENT if tally.share is None else f"{tally.share:.1%}"


def counted(tally: Tally) -> str:
    return f"{percent(tally)} ({tally.part:,} of {tally.whole:,})" if tally.whole else ABSENT
