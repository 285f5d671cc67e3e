"""`eigenwatch generate`: a made-up capture to try the detector on."""

from datetime import UTC, datetime
from pathlib import Path

import click

from eigenwatch.errors import InputError
from eigenwatch_tools.synthetic import SECONDS, write_demo_trace


@click.command("generate")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="File to write, such as demo.pcap.gz.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Varies the traffic.")
def command(out: Path, seed: int) -> None:
    """Write a made-up packet capture with one known UDP flood."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        trace = write_demo_trace(out, seed)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    flood = trace.flood
    click.echo(f"Wrote {out}: {trace.packets:,} made-up packets in {SECONDS} s.")
    click.echo(
        f"It holds one UDP flood: {flood.packets:,} packets of {flood.packet_length} bytes "
        f"in {flood.seconds:g} s from {datetime.fromtimestamp(flood.time, UTC):%Y-%m-%d %H:%M:%S} UTC "
        f"(slots {flood.start_slot} to {flood.end_slot} at 25ms)."
    )
