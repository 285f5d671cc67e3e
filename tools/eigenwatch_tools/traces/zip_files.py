"""Zip files, whose members are read in place."""

import io
import zipfile
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import cast

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.archives import Member

ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")  # the second starts an empty one

_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile inflates the others without a limit
_ENCRYPTED = 0x41
_SPREADSHEET_PARTS = {"xl/workbook.xml", "content.xml"}
_DAMAGE = (zipfile.BadZipFile, NotImplementedError, OSError, OverflowError, ValueError)


@dataclass(frozen=True, eq=False)
class _Archive:
    path: Path


def _open(archive: _Archive, entry: zipfile.ZipInfo) -> io.BufferedIOBase:
    name = f"{archive.path}/{entry.filename}"
    if entry.flag_bits & _ENCRYPTED:
        raise InputError(f"{name}: it is encrypted; unpack it first")
    if entry.compress_type not in _BOUNDED_METHODS:
        raise InputError(f"{name}: zip method {entry.compress_type} is not read; unpack it first")
    try:
        return cast(io.BufferedIOBase, _opened(archive).open(entry))
    except _DAMAGE as error:
        raise InputError(f"{name}: the zip file is damaged ({error})") from None


def is_zip(path: Path) -> bool:
    if not path.is_file():  # looking into a pipe would use up its start
        return False
    with path.open("rb") as file:
        return file.read(4) in ZIP_MAGICS


def members(path: Path) -> list[Member]:
    archive = _Archive(path)
    try:
        entries = _opened(archive).infolist()
    except _DAMAGE as error:
        raise InputError(f"{path}: the zip file is cut off or damaged ({error})") from None
    if any(entry.filename in _SPREADSHEET_PARTS for entry in entries):
        raise InputError(f"{path}: this is a spreadsheet; save it as CSV")
    files = (entry for entry in entries if not entry.filename.endswith("/"))
    return [Member(entry.filename, entry.file_size, partial(_open, archive, entry)) for entry in files]


@lru_cache(maxsize=2)
def _opened(archive: _Archive) -> zipfile.ZipFile:
    """Cached, or each member would cost a reading of the whole directory. It closes when it is dropped."""
    return zipfile.ZipFile(archive.path)
