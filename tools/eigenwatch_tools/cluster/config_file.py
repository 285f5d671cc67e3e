"""cluster.toml: the settings, the broker and its security, who owns which features, and the links."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson
import tomli_w

from eigenwatch._config.cluster import Cluster, Owners
from eigenwatch._config.options import parse_options
from eigenwatch._config.settings import PINNED, choose_settings, parse_settings
from eigenwatch._consensus.topology import Edges, canonical, connected_parts
from eigenwatch._kafka.security import SECURITY
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.small_files import parse_toml, read_text
from eigenwatch_tools.traces.model import READING

VERSION = 1


@dataclass(frozen=True)
class ConfigFile:
    """What a file says. One that holds only settings can be given to `run` and `init`."""

    path: Path
    settings: dict[str, Any]
    name: str | None
    broker: str | None
    owners: Owners | None
    edges: Edges
    graph_origin: str | None
    security: dict[str, str]
    reading: dict[str, Any]

    def cluster(self, given: Mapping[str, Any], name: str | None = None) -> Cluster:
        """The cluster that it describes, under settings that already include its own."""
        try:
            if self.owners is None or self.name is None:
                raise InputError("it has no cluster name or no [owners] table: write it with `eigenwatch init`")
            for setting, laid_out in (("nodes", len(self.owners)), ("topology", self.graph_origin)):
                if laid_out is not None and given.get(setting, laid_out) != laid_out:
                    raise InputError(
                        f"{setting} is set to {given[setting]}, but the file is laid out for {laid_out}: "
                        "write it again with `eigenwatch init`"
                    )
            _require_links(tuple(self.owners), self.edges)
            features = max(sum(map(len, self.owners.values())), len(self.owners))
            settings = choose_settings({**given, "nodes": len(self.owners)}, features, None)
            return Cluster(name or self.name, settings, self.owners, self.edges)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def _require_links(nodes: tuple[str, ...], edges: Edges) -> None:
    largest, *others = connected_parts(nodes, edges)
    if others:
        node, peers = orjson.dumps(others[0][0]).decode(), orjson.dumps(largest[:2]).decode()
        raise InputError(
            f"the topology is disconnected, as no links lead from {others[0][0]} to {largest[0]}: add some under "
            f"[graph.links], such as {node} = {peers}"
        )


def read_config(path: Path) -> ConfigFile:
    document = parse_toml(path, read_text(path, "configuration file"))

    def take(table: dict[str, Any], key: str, kind: type, example: str) -> Any:
        value = table.pop(key, None)
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{path}: {key} must be {example}")
        return value

    version = take(document, "version", int, "a whole number")
    if version not in (None, VERSION):
        raise InputError(f"{path}: its format is version {version}, and this release reads version {VERSION}")
    name = take(document, "cluster", str, "a name in quotes")
    broker = take(document, "broker", str, '"HOST:PORT"')
    security = _take_security(document, path)
    owners = take(document, "owners", dict, "a table of nodes")
    reading = take(document, "reading", dict, "a table") or {}
    graph = take(document, "graph", dict, "a table") or {}
    origin = take(graph, "made_from", str, "text")
    links = take(graph, "links", dict, "a table of nodes") or {}
    for key in graph:
        raise InputError(f"{path}: graph.{key} is not a setting")
    for table, entries in (("owners", owners or {}), ("graph.links", links)):
        for node, names in entries.items():
            if not isinstance(names, list) or not all(isinstance(item, str) for item in names):
                raise InputError(f"{path}: {table}.{node} must be a list of names in quotes")
    settings = parse_settings(document, lambda key: f"{path}: {key}")
    edges = [(node, peer) for node, peers in links.items() for peer in peers]
    if owners:  # that table decides who the nodes are, so a hand edit need not be repeated in the count and the links
        edges = [(node, peer) for node, peer in edges if node in owners and peer in owners]
        if settings.get("nodes") != len(owners):
            settings.pop("nodes", None)
    return ConfigFile(
        path,
        settings,
        name,
        broker,
        {node: tuple(features) for node, features in owners.items()} if owners else None,
        canonical(edges),
        origin,
        security,
        parse_options(READING, reading, lambda key: f"{path}: reading.{key}"),
    )


def _take_security(document: dict[str, Any], path: Path) -> dict[str, str]:
    """Files are found from the configuration's folder. No message quotes a value, which may be a secret."""
    choices = {}
    for key in list(document):
        name = key.replace("-", "_")
        if name in SECURITY:
            choices[key] = document.pop(key)
        elif _names_secret(key, document[key]) and key not in ("owners", "graph"):
            secret = "tls_key_password" if "key" in name else "sasl_password"
            raise InputError(
                f"{path}: {key}: a password does not belong in a configuration file. "
                f"Set EIGENWATCH_{secret.upper()}, or name a file that holds it with {secret}_file"
            )
    return anchored(parse_options(SECURITY, choices, lambda key: f"{path}: {key}"), path.parent)


def _names_secret(key: str, value: object) -> bool:
    inner = value.items() if isinstance(value, dict) else ()
    return bool(re.search("passw|passphrase|secret|jaas", key.lower())) or any(_names_secret(*item) for item in inner)


def anchored(choices: Mapping[str, str], folder: Path) -> dict[str, str]:
    """Security choices with absolute paths, so that they mean the same from any working folder."""
    files = {name: value for name, value in choices.items() if value and name.endswith("_file")}
    return {**choices, **{name: str((folder / value).absolute()) for name, value in files.items()}}


def write_config(
    path: Path,
    cluster: Cluster,
    broker: str,
    given: Mapping[str, Any],
    security: Mapping[str, str] | None = None,
    reading: Mapping[str, Any] | None = None,
) -> None:
    write_text(path, config_text(cluster, broker, given, security, reading))


def config_text(
    cluster: Cluster,
    broker: str,
    given: Mapping[str, Any],
    security: Mapping[str, str] | None = None,
    reading: Mapping[str, Any] | None = None,
) -> str:
    """Whatever shapes results is pinned, so that all workers agree. The rest is written only if it was given."""
    kept = {*PINNED, *given, "topology"}
    settings = {name: value for name, value in cluster.settings.as_written().items() if name in kept}
    links = {node: [peer for peer in peers if peer > node] for node, peers in cluster.neighbours.items()}
    document = {"version": VERSION, "cluster": cluster.name, "broker": broker, **(security or {}), **settings}
    if reading:
        document["reading"] = dict(reading)
    document["owners"] = {node: list(features) for node, features in cluster.owners.items()}
    document["graph"] = {
        "made_from": cluster.settings.topology,
        "links": {n: p for n, p in links.items() if p},
    }
    return tomli_w.dumps(document)


def write_text(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the configuration: {error.strerror}") from None
