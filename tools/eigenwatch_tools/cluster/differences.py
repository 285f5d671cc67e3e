"""What differs between two configurations of a cluster, in a few plain lines."""

from collections.abc import Sequence

from eigenwatch._config.cluster import Cluster

_MOST_NAMED = 5


def differences(old: Cluster, new: Cluster) -> list[str]:
    """Empty if nothing differs. The features and links of an added or retired node go with it, and are not listed."""
    lines = [f"cluster name: {old.name} -> {new.name}"] * (old.name != new.name)
    before, after = old.settings.as_written(), new.settings.as_written()
    for name in before | after:
        if name != "nodes" and before.get(name) != after.get(name):
            lines.append(f"{name}: {before.get(name, 'not set')} -> {after.get(name, 'not set')}")

    was, now = _owner_of(old), _owner_of(new)
    staying = old.owners.keys() & new.owners.keys()
    old_links, new_links = ({edge for edge in one.edges if staying.issuperset(edge)} for one in (old, new))
    changes = {
        "nodes added": [node for node in new.nodes if node not in staying],
        "nodes retired": [node for node in old.nodes if node not in staying],
        "features added": [name for name, node in now.items() if name not in was and node in staying],
        "features dropped": [name for name, node in was.items() if name not in now and node in staying],
        "features moved": [
            f"{name} ({was[name]} to {node})" for name, node in now.items() if was.get(name, node) != node
        ],
        "features in another order": [node for node in new.nodes if node in staying and _reordered(old, new, node)],
        "links added": [f"{a} to {b}" for a, b in sorted(new_links - old_links)],
        "links dropped": [f"{a} to {b}" for a, b in sorted(old_links - new_links)],
    }
    return lines + [f"{what}: {listed(names)}" for what, names in changes.items() if names]


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)


def _owner_of(cluster: Cluster) -> dict[str, str]:
    return {feature: node for node, features in cluster.owners.items() for feature in features}


def _reordered(old: Cluster, new: Cluster, node: str) -> bool:
    kept = set(old.owners[node]) & set(new.owners[node])
    return [name for name in old.owners[node] if name in kept] != [name for name in new.owners[node] if name in kept]
