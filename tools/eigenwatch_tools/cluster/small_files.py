"""Reading a file that people write by hand."""

import tomllib
from pathlib import Path
from typing import Any

from eigenwatch.errors import InputError
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces.decoding import decode

_MAX_BYTES = 64 << 20


def read_text(path: Path, what: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path}: a {what} may have {_MAX_BYTES >> 20} MiB at most")
    text = "".join(decode(iter([content]), str(path), None, note, f"save the {what} as UTF-8"))
    if not text.strip():
        raise InputError(f"{path}: the {what} is empty")
    return text


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
