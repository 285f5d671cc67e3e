"""`eigenwatch generate`: made-up captures to try the detector on."""

from datetime import UTC, datetime
from pathlib import Path

import click

from eigenwatch.errors import InputError
from eigenwatch_tools.synthetic import link, sites
from eigenwatch_tools.synthetic.pcap import START


@click.command("generate")
@click.option(
    "--out",
    metavar="PATH",
    type=Path,
    required=True,
    help="File to write, such as demo.pcap.gz. With --sites, a folder.",
)
@click.option("--sites", "several", is_flag=True, help="A capture for each of three sites: east, west and north.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Varies the traffic.")
def command(out: Path, several: bool, seed: int) -> None:
    """Write a made-up packet capture with one known UDP flood."""
    try:
        (out if several else out.parent).mkdir(parents=True, exist_ok=True)
        lines = _sites(out, seed) if several else _link(out, seed)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    click.echo("\n".join(lines))


def _link(out: Path, seed: int) -> list[str]:
    trace = link.write_demo_trace(out, seed)
    flood = trace.flood
    return [
        f"Wrote {out}: {trace.packets:,} made-up packets in {link.SECONDS} s.",
        f"It holds one UDP flood: {flood.packets:,} packets of {flood.packet_length} bytes "
        f"in {flood.seconds:g} s from {_moment(flood.time)} (slots {flood.start_slot} to {flood.end_slot} at 25ms).",
    ]


def _sites(out: Path, seed: int) -> list[str]:
    demo = sites.write_demo_sites(out, seed)
    rates = " and ".join(f"{rate:,} at {name}" for name, rate in demo.flood_rates.items())
    return [
        *(f"Wrote {path}: {packets:,} made-up packets in {sites.SECONDS} s." for path, packets in demo.packets.items()),
        f"They hold one flood from UDP port 123 to {sites.VICTIM}, for {demo.seconds} s from "
        f"{_moment(START + demo.start)}. Packets a second: {rates}.",
    ]


def _moment(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
