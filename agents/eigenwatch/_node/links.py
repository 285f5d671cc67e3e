"""A node's links: payloads go out numbered, and come in once each and in order, however they arrive."""

from typing import Any

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus.payload import Payload
from eigenwatch._wire import links as wire
from eigenwatch._wire.records import BadRecord, Outgoing, Record

# A working neighbour is at most two payloads ahead. These bounds keep faulty messages from filling memory.
_MAX_AHEAD = 4
_MAX_PIECES = 1200


class _Incoming:
    def __init__(self) -> None:
        self.sequence = 0
        self.payloads: dict[tuple[int, int], Payload] = {}
        self.pieces: dict[tuple[int, int, int], dict[int, memoryview]] = {}

    def forget_between(self, current: int, later: int) -> None:
        if later > current and len(self.payloads) + len(self.pieces) >= _MAX_AHEAD:
            self.payloads = {key: payload for key, payload in self.payloads.items() if not current < key[0] < later}
            self.pieces = {key: pieces for key, pieces in self.pieces.items() if not current < key[0] < later}

    def add(self, frame: wire.Frame) -> None:
        key, body = (frame.epoch, frame.sequence), frame.body
        if key in self.payloads:
            return
        if frame.pieces > 1:
            pieces = self.pieces.setdefault((*key, frame.pieces), {})
            pieces.setdefault(frame.piece, body)
            if len(pieces) < frame.pieces:
                _forget_furthest(self.pieces)
                return
            del self.pieces[*key, frame.pieces]
            body = memoryview(b"".join(pieces[piece] for piece in range(frame.pieces)))
        self.payloads[key] = wire.decode_payload(body, frame.version)
        _forget_furthest(self.payloads)


def _forget_furthest(held: dict[Any, Any]) -> None:
    if len(held) > 2 * _MAX_AHEAD:
        del held[max(held)]


class Links:
    def __init__(self, cluster: Cluster, node: str) -> None:
        peers = cluster.neighbours[node]
        self.topics = {cluster.topics.link(peer, node): peer for peer in peers}
        self._outgoing_topics = {peer: cluster.topics.link(node, peer) for peer in peers}
        self._incoming = {peer: _Incoming() for peer in peers}
        self._sent = dict.fromkeys(peers, 0)
        self._epoch = 0
        self.messages_sent = 0
        self.bytes_sent = 0

    def begin(self, epoch: int) -> None:
        """Start an epoch. Payloads that a quicker neighbour has already sent in it are kept."""
        self._epoch = epoch
        self._sent = dict.fromkeys(self._sent, 0)
        for link in self._incoming.values():
            link.sequence = 0
            link.payloads = {key: payload for key, payload in link.payloads.items() if key[0] >= epoch}
            link.pieces = {key: pieces for key, pieces in link.pieces.items() if key[0] >= epoch}

    def receive(self, record: Record) -> None:
        frame = wire.decode_frame(record.topic, record.value)
        link = self._incoming[self.topics[record.topic]]
        if (frame.epoch, frame.sequence) < (self._epoch, link.sequence):
            return  # a repeat, or from an epoch that is over
        expected = link.sequence if frame.epoch == self._epoch else 0
        if frame.sequence > expected + _MAX_AHEAD or frame.pieces > _MAX_PIECES:
            raise BadRecord("it is too far ahead of this link, or in too many pieces")
        # Drop payloads of epochs that this node never joined, so that there is room for those of the newest.
        link.forget_between(self._epoch, frame.epoch)
        link.add(frame)

    def take(self, peers: tuple[str, ...]) -> list[Payload] | None:
        """The next payload from each of `peers`, or None while one is still to come."""
        links = [self._incoming[peer] for peer in peers]
        if not all((self._epoch, link.sequence) in link.payloads for link in links):
            return None
        payloads = [link.payloads.pop((self._epoch, link.sequence)) for link in links]
        for link in links:
            link.sequence += 1
        return payloads

    def send(self, payload: Payload, peers: tuple[str, ...]) -> list[Outgoing]:
        body = wire.encode_payload(payload) if peers else b""
        records = []
        for peer in peers:
            topic = self._outgoing_topics[peer]
            records += [
                Outgoing(topic, frame) for frame in wire.encode_frames(topic, self._epoch, self._sent[peer], body)
            ]
            self._sent[peer] += 1
        self.messages_sent += len(records)
        self.bytes_sent += sum(len(record.value) for record in records)
        return records
