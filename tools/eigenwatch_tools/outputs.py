"""What the commands that write results share."""

from collections.abc import Iterable
from pathlib import Path

from eigenwatch.errors import InputError


def require_inputs_spared(inputs: Iterable[str | Path | None], out: Path, files: Iterable[str] = ("",)) -> None:
    """`files` lie in the folder `out`. With none named, `out` is itself the file."""
    sources = [Path(path) for path in inputs if path and path != "-" and Path(path).exists()]
    for target in (out / file for file in files):
        for source in sources:
            if target.exists() and target.samefile(source):
                raise InputError(f"--out {out}: the results would overwrite the trace or another input")
            if source.is_dir() and target.resolve().is_relative_to(source.resolve()):
                raise InputError(f"--out {out}: it lies in {source}, all of which is read as the trace")


def prepare_folder(out: Path, files: Iterable[str]) -> None:
    """Call it before the work, so that a bad folder costs no wait and old results cannot pass for new ones."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name in files:
            (out / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from None
