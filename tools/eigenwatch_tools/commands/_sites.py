"""`--site NAME=TRACE` and `--sites A,B,C`: clusters with a node for each site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import click

from eigenwatch._config.cluster import Owners
from eigenwatch.errors import InputError
from eigenwatch_tools.commands._flags import split_names
from eigenwatch_tools.commands._reading import read_options
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import Trace, open_trace
from eigenwatch_tools.traces.packets.meter import FEATURE_SETS
from eigenwatch_tools.traces.sites import join_sites, site_features

Sites = Mapping[str, Sequence[str]]  # each one's paths


def _parse_sites(_context: click.Context, _parameter: click.Parameter, arguments: tuple[str, ...]) -> Sites:
    sites: dict[str, list[str]] = {}
    for argument in arguments:
        name, _, path = argument.partition("=")
        if not path:
            raise InputError(f"--site is {argument!r}, but it must be NAME=TRACE, such as east=east.pcap")
        sites.setdefault(_checked(name, "--site"), []).append(path)
    return sites


site_option = click.option(
    "--site",
    "sites",
    metavar="NAME=TRACE",
    multiple=True,
    callback=_parse_sites,
    help="One site's trace, in place of TRACE. Repeat it for each site, and for each further file of one.",
)


def paths_of(traces: Sequence[str], sites: Sites) -> list[str]:
    if bool(traces) == bool(sites):
        raise InputError("give a TRACE, or --site NAME=TRACE for each site" + ", not both" * bool(traces))
    return [*traces, *(path for paths in sites.values() for path in paths)]


def read_sites(sites: Sites, given: Mapping[str, Any], flags: Mapping[str, Any], *, judged: bool) -> Trace:
    if paths_of((), sites).count("-") > 1:
        raise InputError("standard input (-) can be read only once")
    reading = replace(read_options(given, flags, judged=judged), site=True)
    return join_sites({name: open_trace(paths, reading, note) for name, paths in sites.items()}, note)


def named_sites(text: str, feature_set: str | None) -> Owners:
    names = [_checked(name, "--sites") for name in split_names(text) or [""]]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"--sites names {name} twice")
    return {name: site_features(name, FEATURE_SETS[feature_set or "traffic"].features) for name in names}


def require_own_baseline(given: Mapping[str, Any]) -> None:
    if given.get("baseline_from"):
        raise InputError("live sites learn from their own first slots: leave out --baseline-from")


def _checked(name: str, flag: str) -> str:
    if not name.strip() or "/" in name or not name.isprintable():
        raise InputError(f"{flag}: a site's name is {name!r}, but it must be printable, not empty, and without '/'")
    return name
