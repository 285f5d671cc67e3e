"""What each site saw of an incident, cut to a size that a page can carry for hundreds of incidents."""

from collections.abc import Iterable, Mapping
from typing import Any

from eigenwatch._values.evidence import ADDRESS_LISTS, PORT_LISTS, RATES, Evidence
from eigenwatch_tools.alerts.evidence import site_of

MOST_SITES = 8
_MOST_LISTED = 4


def sites_view(records: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The largest excess first. Nodes that share a trace give one entry, from the first of them, with no `site`."""
    by_site: dict[str | None, Evidence] = {}
    for record in records:
        if record.get("evidence"):
            by_site.setdefault(site_of(record), record["evidence"])
    views = [_view(site, evidence) for site, evidence in by_site.items()]
    return sorted(views, key=lambda view: view["usual_packets_per_second"] - view["packets_per_second"])[:MOST_SITES]


def _view(site: str | None, evidence: Evidence) -> dict[str, Any]:
    lists = {name: [(item["address"], item["share"]) for item in evidence[name]] for name in ADDRESS_LISTS}
    for name in PORT_LISTS:
        lists[name] = [(f"{item['protocol']} {item['port']}", item["share"]) for item in evidence[name]]
    return {
        "site": site,
        **{name: evidence[name] for name in ("vector", *RATES)},
        **{name: items[:_MOST_LISTED] for name, items in lists.items()},
    }
