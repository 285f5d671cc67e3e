"""A topology from a GraphML, GML or edge list file, told apart by content."""

import re
from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx

from eigenwatch._consensus.topology import Edges, canonical, require_connected
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.small_files import read_text


def read_graph(path: Path) -> tuple[list[str], Edges]:
    """The nodes' names in the file's order, and the links between them."""
    text = read_text(path, "topology file")
    try:
        if text.lstrip().startswith("<"):
            graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
        elif re.search(r"^\s*graph\s*\[", text, re.MULTILINE):
            graph = _parse_gml(text)
        else:
            graph = _parse_edge_list(path, text)
        names, edges = [str(node) for node in graph], canonical([(str(a), str(b)) for a, b in graph.edges()])
    except (nx.NetworkXException, ParseError, LookupError, TypeError) as error:
        raise InputError(f"{path}: not a readable graph: {error}") from None
    if not names:
        raise InputError(f"{path}: the graph has no nodes")
    try:
        require_connected(tuple(names), edges)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return names, edges


def _parse_gml(text: str) -> "nx.Graph[str]":
    graph: nx.Graph[str]
    try:
        graph = nx.parse_gml(text)
    except nx.NetworkXError:
        graph = nx.parse_gml(text, label="id")  # labels are often missing or repeated
    return graph


def _parse_edge_list(path: Path, text: str) -> "nx.Graph[str]":
    """networkx would pass over a line with one name, and take a comma as part of a name."""
    graph: nx.Graph[str] = nx.Graph()
    for number, line in enumerate(text.splitlines(), 1):
        content = line.partition("#")[0].partition("{")[0].strip()
        names = [name.strip() for name in re.split(r"[,;\t]" if re.search(r"[,;\t]", content) else r" +", content)]
        if not content or (
            not graph and [name.lower() for name in names[:2]] in (["source", "target"], ["from", "to"])
        ):
            continue
        if len(names) < 2 or not all(names[:2]):
            raise InputError(f"{path}, line {number}: an edge needs two node names, but the line is {line[:60]!r}")
        graph.add_edge(names[0], names[1])
    return graph
