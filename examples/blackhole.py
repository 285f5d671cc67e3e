#!/usr/bin/env python3
"""Announces a BGP blackhole route for the victim of a critical incident through GoBGP, and withdraws it afterwards.

    eigenwatch alerts --config cluster.toml --group blackhole --exec examples/blackhole.py
    examples/blackhole.py sync    # each minute: ends overdue routes, and repairs what a failure left undone

It only says what it would do until `enabled` is set in blackhole.toml. A blackhole drops all traffic to the victim,
to save the rest of the network.

Each site's firing record may make a claim on a route, and its resolved record ends that claim, whatever its evidence
then says. A route is announced for as long as it has a claim.
"""

import fcntl
import json
import os
import subprocess
import sys
import time
import tomllib
from dataclasses import asdict, dataclass, field
from datetime import datetime
from ipaddress import ip_network
from pathlib import Path
from typing import Any, get_origin

REMEMBERED = 2000  # resolved records
PATH_ID = "666"  # keeps our route apart from one that someone else gave GoBGP for the same prefix

Document = dict[str, Any]


@dataclass(frozen=True)
class Config:
    enabled: bool
    networks: list[str]
    never_block: list[str]
    block_prefixes: bool
    least_share: float
    most_routes: int
    oldest_seconds: float
    longest_seconds: float
    hand_over_seconds: float
    gobgp: list[str]
    next_hop_ipv4: str
    next_hop_ipv6: str
    communities: list[str]
    state: str

    def __post_init__(self) -> None:
        for name, kind in self.__annotations__.items():  # Otherwise enabled = "false" would switch it on.
            if type(getattr(self, name)) not in ((int, float) if kind is float else (get_origin(kind) or kind,)):
                raise ValueError(f"{name} must be of type {kind.__name__}")
        for network in (*self.networks, *self.never_block):
            ip_network(str(network))

    def objection(self, route: str) -> str | None:
        victim = ip_network(route)
        if any(victim.overlaps(ip_network(protected)) for protected in self.never_block):
            return "it overlaps never_block"
        if not any(
            victim.overlaps(own) and victim.prefixlen >= own.prefixlen for own in map(ip_network, self.networks)
        ):
            return "it is outside networks"
        if victim.num_addresses > 1 and not self.block_prefixes:
            return "it is a whole prefix"
        return None


@dataclass
class State:
    claims: list[Document] = field(default_factory=list)  # each has site, incident, route, until and superseded
    routes: dict[str, bool] = field(default_factory=dict)  # those that GoBGP may have, and whether it surely does
    resolved: list[list[str]] = field(default_factory=list)  # site and incident, since a record may come again

    def save(self, path: Path) -> None:
        draft = path.with_name(f"{path.name}.new")
        with draft.open("w") as file:
            json.dump(asdict(self), file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def note_resolved(state: State, site: str, alert: Document, config: Config) -> None:
    state.resolved = [*state.resolved, [site, alert["incident"]]][-REMEMBERED:]
    for claim in [claim for claim in state.claims if (claim["site"], claim["incident"]) == (site, alert["incident"])]:
        if alert.get("outcome") == "superseded":
            claim |= {"superseded": True, "until": min(claim["until"], time.time() + config.hand_over_seconds)}
        else:
            state.claims.remove(claim)


def note_firing(state: State, site: str, alert: Document, config: Config) -> None:
    if [site, alert["incident"]] in state.resolved:
        return
    destinations = (alert.get("evidence") or {}).get("destinations", [])
    mine = {"site": site, "incident": alert["incident"], "superseded": False}
    mine["until"] = time.time() + config.longest_seconds

    # A successor keeps its predecessor's routes, unless its evidence shows that the traffic now goes elsewhere.
    for claim in [claim for claim in state.claims if claim["site"] == site and claim["superseded"]]:
        victim = ip_network(claim["route"])
        if not destinations or any(victim.overlaps(ip_network(each["address"])) for each in destinations):
            claim |= mine
        else:
            state.claims.remove(claim)

    if alert.get("severity") != "critical" or not destinations or destinations[0]["share"] < config.least_share:
        return
    route = str(ip_network(destinations[0]["address"]))
    if any(
        (claim["site"], claim["route"]) == (site, route) and claim["incident"] == alert["incident"]
        for claim in state.claims
    ):
        return
    objection = config.objection(route)
    if not alert["time"] or time.time() - datetime.fromisoformat(alert["time"]).timestamp() > config.oldest_seconds:
        objection = objection or "the record is older than oldest_seconds"
    if len({route, *(claim["route"] for claim in state.claims)}) > config.most_routes:
        objection = objection or "most_routes are announced already"
    if objection:
        print(f"not blocking {route}: {objection}")
    else:
        state.claims.append(mine | {"route": route})


def tell_gobgp(verb: str, route: str, config: Config) -> bool:
    """Whether it worked. Both verbs are safe to repeat."""
    family = f"ipv{ip_network(route).version}"
    command = [*config.gobgp, "global", "rib", "-a", family, verb, route, "identifier", PATH_ID]
    if verb == "add":
        command += ["nexthop", config.next_hop_ipv4 if family == "ipv4" else config.next_hop_ipv6]
        command += ["community", ",".join(config.communities)]
    return not config.enabled or subprocess.run(command, stdin=subprocess.DEVNULL, check=False).returncode == 0


def update_routes(state: State, path: Path, config: Config, *, repeat: bool) -> bool:
    """Make GoBGP's routes those that have a claim, and say whether that worked. `repeat` is for a restarted GoBGP."""
    wanted = {claim["route"] for claim in state.claims}
    # Saved before GoBGP hears of them, so that no route is forgotten if this run is killed.
    state.routes = {route: route in wanted and state.routes.get(route, False) for route in {*state.routes, *wanted}}
    state.save(path)
    worked = True
    for route, announced in sorted(state.routes.items()):
        if announced and not repeat:
            continue
        if not tell_gobgp("add" if route in wanted else "del", route, config):
            worked = False
        elif route not in wanted:
            print("withdrew" if config.enabled else "would withdraw", route)
            del state.routes[route]
        elif not announced:
            print("announced" if config.enabled else "would announce", route)
            state.routes[route] = True
    state.save(path)
    return worked


def act(alert: Document | None, config: Config) -> bool:
    # A dry run has a state of its own, so that its routes are never taken for real ones.
    path = Path(config.state if config.enabled else f"{config.state}.dry-run").expanduser()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_name(f"{path.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        state = State(**json.loads(path.read_text())) if path.exists() else State()
        state.claims = [
            each for each in state.claims if each["until"] > time.time() and not config.objection(each["route"])
        ]
        if alert and alert["kind"] == "residual":
            site = f"{os.environ.get('EIGENWATCH_CLUSTER', '')}/{alert['node']}"
            if alert["state"] == "firing":
                note_firing(state, site, alert, config)
            else:
                note_resolved(state, site, alert, config)
        return update_routes(state, path, config, repeat=alert is None)


def main() -> None:
    if sys.argv[1:] not in ([], ["sync"]):
        sys.exit(__doc__)
    file = Path(os.environ.get("BLACKHOLE_CONFIG") or Path(__file__).with_suffix(".toml"))
    try:
        config = Config(**tomllib.loads(file.read_text()))
    except (OSError, TypeError, ValueError) as error:
        sys.exit(f"{file}: {error}")
    try:
        if not act(None if sys.argv[1:] else json.load(sys.stdin), config):
            sys.exit("GoBGP did not take every change; the next run tries again")
    except (OSError, ValueError) as error:
        sys.exit(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
