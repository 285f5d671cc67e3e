"""Turns the paths that a user gives into files: folders and archives stand for what they hold."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath

from eigenwatch.errors import InputError
from eigenwatch_tools.traces import tar_files, zip_files
from eigenwatch_tools.traces.archives import Member
from eigenwatch_tools.traces.model import Note
from eigenwatch_tools.traces.source import Source

_SYSTEM_FILE = re.compile(r"\..*[^.].*|__MACOSX|Thumbs\.db|desktop\.ini", re.DOTALL)
_COMPANION = re.compile(
    r".*\.(times|stats|md5|sha1|sha256)(\.(gz|bz2|xz|zst))?|(readme|licen[cs]e|md5sums?|sha256sums?)(\.(txt|md))?",
    re.IGNORECASE,
)
_ARCHIVES = ((zip_files.is_zip, zip_files.members), (tar_files.is_tar, tar_files.members))


def find_sources(paths: Sequence[str], note: Note) -> list[Source]:
    # A shell's `folder/*` also names checksums and READMEs. They are skipped, unless nothing else is named.
    wanted = [path for path in paths if not _COMPANION.fullmatch(Path(path).name)] or paths
    if ignored := [path for path in paths if _COMPANION.fullmatch(Path(path).name) and wanted is not paths]:
        note(f"ignored files that only describe a trace: {len(ignored):,}, such as {ignored[0]}")
    return [source for path in wanted for source in _sources_of(path, note)]


def _sources_of(argument: str, note: Note) -> list[Source]:
    path = Path(argument)
    try:
        if not argument or argument == "-" or not (path.is_dir() or _lister_of(path)):
            return [Source(argument)]
        found = list(_inside(path, set()))
    except OSError as error:
        raise InputError(f"{error.filename or argument}: {error.strerror}") from None
    for source in found:
        if source.size == 0:
            note(f"{source.name}: skipped, since it is empty")
    if not (sources := [source for source in found if source.size]):
        raise InputError(f"{argument}: there is no trace in it")
    return sources


def _inside(path: Path, visited: set[Path]) -> Iterator[Source]:
    if path.is_dir():
        if path.resolve() not in visited:  # links may form a loop
            visited.add(path.resolve())
            for child in sorted(path.iterdir(), key=lambda child: _natural_order(child.name)):
                if not (_SYSTEM_FILE.fullmatch(child.name) or _COMPANION.fullmatch(child.name)):
                    yield from _inside(child, visited)
    elif members := _lister_of(path):
        for member in sorted(members(path), key=lambda member: _natural_order(member.name)):
            inner = PurePosixPath(member.name)
            if not (any(map(_SYSTEM_FILE.fullmatch, inner.parts)) or _COMPANION.fullmatch(inner.name)):
                yield Source(f"{path}/{inner}", member)
    else:
        yield Source(str(path.absolute() if str(path) == "-" else path))


def _lister_of(path: Path) -> Callable[[Path], list[Member]] | None:
    return next((members for is_one, members in _ARCHIVES if is_one(path)), None)


def _natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """`part2` comes before `part10`."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if at % 2 else (0, part) for at, part in enumerate(parts)], name
