"""Exporters' announcements as bytes: a line with the format's version and a checksum, then JSON."""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from typing import Any

from eigenwatch_tools.traces.flows.exports.datagrams import IPFIX, V9
from eigenwatch_tools.traces.flows.exports.exporters import (
    MAX_DOMAINS,
    MAX_EXPORTER_BYTES,
    MAX_PORTS,
    Exporter,
    Process,
)
from eigenwatch_tools.traces.flows.exports.rates import KINDS, MAX_RATE
from eigenwatch_tools.traces.flows.exports.templates import template_of

_NAME, _VERSION = b"eigenwatch-templates", 1


def to_bytes(exporters: Mapping[str, Exporter]) -> bytes:
    entries = [
        {
            "exporter": name,
            "version": version,
            "domain": domain,
            "port": port,
            "templates": [
                [number, each.definition[1], each.definition[2].hex()] for number, each in process.templates.items()
            ],
            "rates": [[*scope, rate] for scope, rate in process.rates.items()],
            "boot": process.boot,
            "apart": process.apart,
        }
        for name in sorted(exporters)
        for (version, domain), ports in exporters[name].domains.items()
        for port, process in ports.items()
    ]
    body = json.dumps(entries, separators=(",", ":")).encode()
    return b"%b %d %08x\n%b" % (_NAME, _VERSION, zlib.crc32(body), body)


def from_bytes(saved: bytes) -> dict[str, Exporter]:
    line, _, body = saved.partition(b"\n")
    words = line.split(b" ")
    if len(words) < 2 or words[0] != _NAME or not words[1].isdigit():
        raise ValueError("these are not saved templates")
    if int(words[1]) > _VERSION:
        raise ValueError(f"the templates were saved in format {int(words[1])}, by a later version of eigenwatch")
    if words[1:] != [b"%d" % _VERSION, b"%08x" % zlib.crc32(body)]:
        raise ValueError("the saved templates are damaged: their checksum is wrong")
    try:
        return _exporters(json.loads(body))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, struct.error) as error:
        raise ValueError(f"the saved templates are damaged: {error}") from None


def _exporters(entries: list[dict[str, Any]]) -> dict[str, Exporter]:
    exporters: dict[str, Exporter] = {}
    for entry in entries:
        exporter = exporters.setdefault(str(entry["exporter"]), Exporter())
        ports = exporter.domains.setdefault((int(entry["version"]), int(entry["domain"])), {})
        ports[int(entry["port"])] = process = _process(entry)
        exporter.size += process.size()
        if len(ports) > MAX_PORTS or len(exporter.domains) > MAX_DOMAINS or exporter.size > MAX_EXPORTER_BYTES:
            raise ValueError("an exporter is over its limits")
    return exporters


def _process(entry: dict[str, Any]) -> Process:
    version, boot = entry["version"], None if entry["boot"] is None else float(entry["boot"])
    rates = {(kind, int(number)): float(rate) for kind, number, rate in entry["rates"]}
    rates_are_valid = all(kind in KINDS and 1 <= rate <= MAX_RATE for (kind, _), rate in rates.items())
    if version not in (V9, IPFIX) or not rates_are_valid or not math.isfinite(boot or 0):
        raise ValueError("a version, rate or boot time is out of range")
    templates = {
        int(number): template_of(version, None if scopes is None else int(scopes), bytes.fromhex(specifiers))
        for number, scopes, specifiers in entry["templates"]
    }
    return Process(templates, rates, boot, bool(entry["apart"]))
