"""Evidence in records. It is checked strictly, since programs act on its addresses."""

import ipaddress
import re
from itertools import groupby
from typing import Any

from eigenwatch._values.evidence import (
    ADDRESS_LISTS,
    MOST_LISTED,
    PORT_LISTS,
    RATES,
    Evidence,
    Finding,
    Findings,
    no_findings,
)
from eigenwatch._wire.records import BadRecord, is_count

_LONGEST_VECTOR = 100


def encode_findings(first: int, findings: Findings) -> list[dict[str, Any]]:
    """An entry for each run of slots that share a finding."""
    entries, slot = [], first
    for finding, alike in groupby(findings[:, 0].tolist()):
        slots = len(list(alike))
        if finding is not None:
            entries.append({"slot": slot, "slots": slots, "strength": finding.strength, "evidence": finding.evidence})
        slot += slots
    return entries


def decode_findings(entries: Any, first: int, count: int) -> Findings | None:
    if entries is None:
        return None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise BadRecord("its findings are not a list of objects")
    findings = no_findings(count)
    for entry in entries:
        slot, slots, strength = entry.get("slot"), entry.get("slots", 1), entry.get("strength", 1.0)
        if type(slot) is not int or not is_count(slots) or not first <= slot < slot + slots <= first + count:
            raise BadRecord("a finding lies outside its slots")
        if not _is_amount(strength):
            raise BadRecord("a finding's strength is not a number from 0")
        findings[slot - first : slot - first + slots] = Finding(checked(entry.get("evidence")), strength)
    return findings


def checked(evidence: Any) -> Evidence:
    """Its known fields alone. Raises BadRecord if one is not valid."""
    if not isinstance(evidence, dict):
        raise BadRecord("its evidence is not an object")
    vector = evidence.get("vector")
    if not isinstance(vector, str) or not 0 < len(vector) <= _LONGEST_VECTOR or not vector.isprintable():
        raise BadRecord("its evidence's vector is not a short line of text")
    known: Evidence = {"vector": vector}
    for name in RATES:
        if not _is_amount(evidence.get(name)):
            raise BadRecord(f"its evidence's {name} is not a number from 0")
        known[name] = evidence[name]
    for name in (*ADDRESS_LISTS, *PORT_LISTS):
        items, checks = evidence.get(name, []), _ADDRESS if name in ADDRESS_LISTS else _PORT
        if not isinstance(items, list) or len(items) > MOST_LISTED:
            raise BadRecord(f"its evidence's {name} are not a list of at most {MOST_LISTED}")
        for key, is_valid in checks.items():
            if not all(isinstance(item, dict) and is_valid(item.get(key)) for item in items):
                raise BadRecord(f"one of its evidence's {name} has no valid {key}")
        known[name] = [{key: item[key] for key in checks} for item in items]
    return known


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 2**63


def _is_share(value: Any) -> bool:
    return _is_amount(value) and value <= 1


def _is_address(value: Any) -> bool:
    """An address or a prefix. The pattern keeps out IPv6's zones, which may hold any text."""
    if not isinstance(value, str) or not re.fullmatch(r"[0-9a-fA-F:.]{2,45}(/[0-9]{1,3})?", value):
        return False
    try:
        ipaddress.ip_network(value)
    except ValueError:
        return False
    return True


_ADDRESS = {"address": _is_address, "share": _is_share}
_PORT = {
    "protocol": lambda value: isinstance(value, str) and bool(re.fullmatch(r"[a-z0-9-]{1,16}", value)),
    "port": lambda value: is_count(value) and value < 65536,
    "share": _is_share,
}
