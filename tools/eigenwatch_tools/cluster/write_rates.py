"""Estimates of what a live cluster writes, in bytes. The constants are fitted to the runs in docs/disk.md."""

import math

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus import topology
from eigenwatch._consensus.gossip import GossipRole
from eigenwatch._detect.detector import RECENT_SLOTS
from eigenwatch._detect.detectors import make_detector
from eigenwatch_tools.replay import slots_a_record

ASSUMED_SLOT = 1.0  # seconds, where the configuration has none

_ENVELOPE = 150  # Kafka's headers and ours, for a record that is sent alone
_WHOLE_BASIS = 192  # features, up to which the solver's basis comes to span them all and a window takes one sum
_FIRST_SKETCH = 3  # refits: the first fit starts cold, and is calibrated with two more
_COMPRESSED = 0.65  # what zlib leaves of a checkpoint


class WriteRates:
    """Rates are for each second."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._settings = cluster, cluster.settings
        self.slot = cluster.settings.slot or ASSUMED_SLOT
        self._records = 1 / (self.slot * slots_a_record(self.slot))
        self._hop_seconds = self._settings.hop * self.slot
        detector = make_detector(self._settings, len(cluster.features), cluster.site_width)
        self._sketched = detector.solver == "sketch" and self._settings.consensus == "tree"

    def features(self, node: str) -> float:
        names = self._cluster.owners[node]
        each_record = _ENVELOPE + sum(len(name.encode(errors="replace")) + 5 for name in names)
        return each_record * self._records + (16 + 7 * len(names)) / self.slot

    def verdicts(self) -> float:
        windows = 190 * len(self._cluster.nodes) + 20 * len(self._cluster.features)
        return 170 * self._records + 60 / self.slot + windows / self._hop_seconds

    def status(self) -> float:
        return 620 * len(self._cluster.nodes) / 10

    def roll_call(self) -> float:
        """One roll call's records."""
        nodes = len(self._cluster.nodes)
        return nodes * (_ENVELOPE + 100 + nodes / 2)

    def checkpoint(self, node: str) -> float:
        settings, columns = self._settings, len(self._cluster.owners[node]) + 2
        slots, distances = settings.train + max(settings.window, RECENT_SLOTS), 15 if self._cluster.site_width else 10
        return _COMPRESSED * 8 * (slots * columns + settings.train * distances)

    def state(self, node: str) -> float:
        hops = math.ceil(self._settings.node_timeout / 4 / self._hop_seconds)
        return self.checkpoint(node) / (hops * self._hop_seconds)

    def link(self) -> float:
        """Of a link that is in use. Rounds go on while no slot comes."""
        settings, refit = self._settings, 0.0
        if settings.baseline == "rolling":
            between = max(settings.train / 4, min(settings.train, 60 / self.slot), settings.hop)
            refit = self._bytes_in_refit() / between
        rounds = max(self._records, 1 / settings.heartbeat)
        return self._messages_a_round() * ((self._bytes_a_slot() + refit) / self.slot + _ENVELOPE * rounds)

    def fit_on_link(self) -> float:
        """What fitting the first model sends over a link, all at once."""
        return self._messages_a_round() * self._bytes_in_refit() * (_FIRST_SKETCH if self._sketched else 1)

    def unread_on_link(self) -> float:
        """The most that a neighbour has yet to read: one sum on a tree, and two under gossip."""
        settings, features = self._settings, len(self._cluster.features)
        whole = features * (features <= _WHOLE_BASIS and not self._sketched)
        columns = max(2 * settings.max_dimension, self._cluster.site_width, whole) + 4
        return 8 * max(settings.train, settings.window) * columns * (2 if settings.consensus == "gossip" else 1)

    def share_of_links_in_use(self) -> float:
        """A tree uses only some links. Which ones depends on the nodes that are up."""
        on_tree = self._settings.consensus == "tree" and self._cluster.edges
        return (len(self._cluster.nodes) - 1) / len(self._cluster.edges) if on_tree else 1.0

    def _bytes_a_slot(self) -> float:
        """To judge it and to solve its windows."""
        settings, features = self._settings, len(self._cluster.features)
        judging = min(features, settings.max_dimension) + 14 + self._cluster.site_width
        if self._sketched:
            return 4 * (judging + settings.max_dimension)
        return 8 * (judging + (features if features <= _WHOLE_BASIS else 120 * settings.window // settings.hop))

    def _bytes_in_refit(self) -> float:
        settings, width = self._settings, self._cluster.site_width
        if self._sketched:
            return (10 * settings.max_dimension + 4 * width) * settings.train
        return 8 * (min(3.5 * len(self._cluster.features), 600) + 3 * width) * settings.train

    def _messages_a_round(self) -> int:
        if self._settings.consensus == "tree":
            return 1
        role = topology.roles("gossip", tuple(sorted(self._cluster.nodes)), self._cluster.edges)[self._cluster.nodes[0]]
        assert isinstance(role, GossipRole)
        return role.steps + role.diameter
