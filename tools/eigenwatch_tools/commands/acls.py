"""`eigenwatch acls`: the least ACLs that a cluster's roles need."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import click
import orjson

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.topics import token
from eigenwatch._kafka.clients import Broker
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster import acls
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import show


@dataclass(frozen=True)
class _Holder:
    role: str
    name: str
    nodes: Sequence[str]
    grants: acls.Grants
    group_grants: acls.Grants = field(default_factory=dict)


@click.command("acls")
@options.config_option(required=True)
@click.option("--node", "named", metavar="NAME", multiple=True, help="Only this node. May be repeated.")
@click.option("--shard", metavar="I/N", help="Only the worker that hosts this shard, as one principal.")
@click.option(
    "--role",
    "roles",
    type=click.Choice(["node", "init", "replay", "collector", "alerts", "dashboard", "operator"]),
    multiple=True,
    help="May be repeated. Default: node with --node or --shard, otherwise node, init, replay and alerts.",
)
@click.option(
    "--principal",
    metavar="TYPE:NAME",
    default="User:{cluster}-{name}",
    help="Who is allowed. {name} stands for node-NODE, shard-I, init and so on. Default: User:{cluster}-{name}.",
)
@options.group_option("The consumer group that the alerts role may use.")
@click.option("--broker", metavar="HOST:PORT", help="The address in the commands. Default: the configuration's.")
@click.option("--command-config", metavar="FILE", help="The properties file that kafka-acls.sh is to log in with.")
@click.option("--json", "as_json", is_flag=True, help="Print a record for each principal, one a line.")
def command(
    config: ConfigFile,
    named: tuple[str, ...],
    shard: str | None,
    roles: tuple[str, ...],
    principal: str,
    group: str | None,
    broker: str | None,
    command_config: str | None,
    as_json: bool,
) -> None:
    """Print the least ACLs that each node and role needs, as kafka-acls.sh commands. It contacts no broker."""
    cluster = config.cluster(options.given_settings({}, config))
    nodes = options.hosted_nodes(cluster, shard, named)
    groups = {f"shard-{shard.partition('/')[0]}": nodes} if shard else {f"node-{token(n)}": (n,) for n in nodes}
    roles = roles or (("node",) if shard or named else ("node", "init", "replay", "alerts"))
    if not principal.strip() or not principal.isprintable():
        raise InputError(f"--principal is {principal!r}, but it must be a name such as User:alice")
    template = principal if re.match(r"\w+:", principal) else f"User:{principal}"
    tool = [] if as_json else _tool(Broker(options.address_of(broker, config)), command_config)
    for role in dict.fromkeys(roles):
        for holder in _holders(cluster, role, nodes, groups, group):
            who = template.replace("{cluster}", cluster.name).replace("{name}", holder.name)
            if as_json:
                record = {"schema": 1, "role": role, "nodes": holder.nodes, "principal": who, "topics": holder.grants}
                show(orjson.dumps(record | {"groups": holder.group_grants}).decode())
                continue
            show(f"# {holder.name}")
            for flag, grants in ("--topic", holder.grants), ("--group", holder.group_grants):
                for operation, names in grants.items():
                    resources = [word for name in names for word in (flag, name)]
                    show(shlex.join([*tool, "--add", "--allow-principal", who, "--operation", operation, *resources]))


def _tool(broker: Broker, command_config: str | None) -> list[str]:
    login = ["--command-config", command_config] if command_config else []
    return ["kafka-acls.sh", "--bootstrap-server", broker.address, *login]


def _holders(
    cluster: Cluster, role: str, nodes: Sequence[str], groups: Mapping[str, Sequence[str]], consumer_group: str | None
) -> Iterator[_Holder]:
    match role:
        case "node":
            for name, group in groups.items():
                yield _Holder(role, name, group, acls.for_worker(cluster, group))
        case "collector":
            for name, group in groups.items():
                yield _Holder(role, f"collector-{name}", group, acls.for_feeder(cluster, group))
        case "init":
            yield _Holder(role, role, cluster.nodes, acls.for_init(cluster))
        case "operator":
            yield _Holder(role, role, cluster.nodes, acls.for_operator(cluster))
        case "replay":
            yield _Holder(role, role, cluster.nodes, acls.for_feeder(cluster, cluster.nodes))
        case "dashboard":
            yield _Holder(role, role, cluster.nodes, acls.for_dashboard(cluster))
        case "alerts":
            group_grants = acls.for_alert_group(consumer_group) if consumer_group else {}
            yield _Holder(role, role, nodes, acls.for_alert_reader(cluster, nodes), group_grants)
