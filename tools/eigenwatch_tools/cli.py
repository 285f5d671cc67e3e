"""The `eigenwatch` command: finds the subcommand, and turns errors into one message and an exit status."""

import gc
import importlib
import io
import os
import pkgutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from eigenwatch_tools import commands


@contextmanager
def _importing() -> Iterator[None]:
    """Modules last as long as the process, so searching them for garbage only slows its start and its exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _Commands(click.Group):
    """Imports only the subcommand that is asked for, since Faust is slow to load."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_"]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        with _importing():
            command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="eigenwatch")
def _eigenwatch() -> None:
    """Find anomalies in network traffic with no central collector."""


def _prepare_streams() -> None:
    if sys.getfilesystemencoding() == "ascii":
        # Names in arguments, paths and output could not be spelled. Python's UTF-8 mode is set only as it starts.
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    for name in ("stdin", "stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # it was closed, and the next file would get its descriptor
            setattr(sys, name, Path(os.devnull).open("r" if name == "stdin" else "w", encoding="utf-8"))  # noqa: SIM115
        elif name != "stdin" and isinstance(stream, io.TextIOWrapper):
            with suppress(OSError):
                stream.reconfigure(errors="backslashreplace")


def main() -> None:
    _prepare_streams()
    try:
        _run()
    finally:
        for stream in (sys.stdout, sys.stderr):
            try:
                stream.flush()
            except OSError:  # Python would try again as it exits, and complain
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _run() -> None:
    with _importing():
        from eigenwatch.errors import InputError, RunError  # brings numpy and networkx

    # SIGTERM cleans up as Ctrl-C does. SIGINT is set too, since a script starts its background jobs with it ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        sys.exit(_eigenwatch(prog_name="eigenwatch", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except InputError as error:
        _fail(str(error), 2)
    except (click.Abort, KeyboardInterrupt):
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        pass  # the reader left, as `head` does
    except (RunError, OSError) as error:
        _fail(str(error), 1)


def _fail(message: str, status: int) -> None:
    with suppress(OSError):
        click.echo(f"eigenwatch: {message}", err=True)
    sys.exit(status)
