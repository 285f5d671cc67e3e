"""Words the evidence of an incident: what the traffic is, whom it hits, its rate, and where it enters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from eigenwatch._values.evidence import Evidence

_MOST_OF_IT = 0.7  # the share of the excess that named addresses must have between them
_LEAST_VICTIM = 0.05  # of the excess
_MOST_NAMED = 3  # victims, sites, or kinds of traffic
_VECTOR = re.compile(r"(?P<name>.*?)(?: (?P<end>to|from) (?P<port>port [0-9]+))?")


@dataclass(frozen=True, slots=True)
class Sighting:
    """As much of one node's evidence as the words need."""

    site: str | None  # None where the nodes share one trace, and so all saw the same packets
    vector: str
    victims: tuple[str, ...] | None  # empty if there are too many to name, and None if there are no addresses
    source: str | None  # if one sends most of it
    many_ports: bool
    rate: float
    usual: float

    @property
    def excess(self) -> float:
        return self.rate - self.usual


def site_of(record: Mapping[str, Any]) -> str | None:
    """A node is a site if its features are named after it."""
    node, features = record["node"], record["features"]
    return node if features and all(feature["name"].startswith(f"{node}/") for feature in features) else None


def sighting_of(record: Mapping[str, Any]) -> Sighting | None:
    if not (evidence := record.get("evidence")):
        return None
    sources, ports = evidence["sources"], evidence["destination_ports"]
    return Sighting(
        site=site_of(record),
        vector=evidence["vector"],
        victims=_victims(evidence),
        source=next((source["address"] for source in sources if source["share"] >= _MOST_OF_IT), None),
        many_ports=bool(ports) and sum(port["share"] for port in ports) < 1 - _MOST_OF_IT,
        rate=evidence["packets_per_second"],
        usual=evidence["usual_packets_per_second"],
    )


def describe_evidence(sightings: Iterable[Sighting | None]) -> str:
    """A clause for each vector and victim, the largest excess first. Empty if there is no evidence."""
    groups = _groups(sightings)
    clauses = [_clause(group) for group in groups[:_MOST_NAMED]]
    if rest := [sighting.site for group in groups[_MOST_NAMED:] for sighting in group]:
        sites = [site for site in rest if site]
        clauses.append(f"other traffic at {_listed(sites, 'sites')}" if sites else "other traffic")
    return "; ".join(clauses)


def victim_of(sightings: Iterable[Sighting | None]) -> str | None:
    """The address or prefix that the largest excess goes to, if there is just one."""
    victims = next((group[0].victims for group in _groups(sightings)), None)
    return victims[0] if victims and len(victims) == 1 else None


def _victims(evidence: Evidence) -> tuple[str, ...] | None:
    """The fewest destinations that take most of the excess, and any others that are hit about as hard."""
    if not evidence["destinations"]:
        return None
    victims: list[str] = []
    total = least = 0.0
    for destination in evidence["destinations"]:
        share = destination["share"]
        if share < _LEAST_VICTIM or (total >= _MOST_OF_IT and share < least / 2):
            break
        victims.append(destination["address"])
        least = share if total < _MOST_OF_IT else least
        total += share
    return tuple(victims) if total >= _MOST_OF_IT else ()


def _groups(sightings: Iterable[Sighting | None]) -> list[list[Sighting]]:
    """The sightings whose rates add up. Groups, and the sightings in each, have the largest excess first."""
    alike: defaultdict[object, dict[str | None, Sighting]] = defaultdict(dict)
    for sighting in sorted(filter(None, sightings), key=lambda each: (-each.excess, each.site or "", each.vector)):
        victims = sighting.victims and frozenset(sighting.victims)
        alike[sighting.vector, victims].setdefault(sighting.site, sighting)
    groups = [list(by_site.values()) for by_site in alike.values()]
    return sorted(groups, key=lambda group: -sum(sighting.excess for sighting in group))


def _clause(group: Sequence[Sighting]) -> str:
    rate, usual = _rate(sum(each.rate for each in group)), _rate(sum(each.usual for each in group))
    packets = "packet" if rate == "1" else "packets"
    clause = f"{_traffic(group)}, {rate} {packets} a second (usually {'none' if usual == '0' else usual})"
    sites = [sighting.site for sighting in group if sighting.site]
    return f"{clause}, entering at {_listed(sites, 'sites')}" if sites else clause


def _traffic(group: Sequence[Sighting]) -> str:
    """Such as "TCP SYN from 203.0.113.9 to port 22 on many addresses"."""
    first = group[0]
    vector = _VECTOR.fullmatch(first.vector)
    assert vector is not None
    ports = {vector["end"]: vector["port"]}
    source = first.source if all(sighting.source == first.source for sighting in group) else None
    # Only a scan's spread of ports is worth a word: a flood from many sources often has random ones.
    if source and not vector["port"] and all(sighting.many_ports for sighting in group):
        ports["to"] = "many ports"
    victims = None if first.victims is None else _listed(first.victims, "addresses") or "many addresses"
    words = [vector["name"]]
    for end, hosts in (("from", source), ("to", victims)):
        if place := " on ".join(filter(None, [ports.get(end), hosts])):
            words.append(f"{end} {place}")
    return " ".join(words)


def _listed(names: Sequence[str], plural: str) -> str:
    """The first few, which are sorted so that the words stay the same while their rates vary."""
    named = len(names) if len(names) <= _MOST_NAMED + 1 else _MOST_NAMED
    words = sorted(names[:named]) + [f"{len(names) - named:,} more {plural}"] * (len(names) > named)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _rate(value: float) -> str:
    """Three significant digits: the rate of one slot is no more exact than that."""
    return f"{float(f'{value:.3g}'):,.1f}".removesuffix(".0")
