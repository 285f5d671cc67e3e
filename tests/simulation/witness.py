"""The checks that hold at every moment: agreement, no NaN, and bounded buffers."""

import re

import orjson

_SHARED = ("kind", "start_slot", "end_slot", "score", "esd", "theta_max", "silenced")
_NUMBERS = ("score", "residual", "threshold", "esd", "theta_max", "share")
_MOST_PAYLOADS = 16
_MOST_UNSENT = 5000


class Witness:
    def __init__(self, cluster):
        self._said = {}
        self._results = (cluster.topics.verdicts, f"{cluster.name}.alerts.")

    def hear(self, node, records):
        for record in records:
            if record.topic.startswith(self._results):
                result = orjson.loads(record.value)
                _require_numbers(result)
                if node.status.epoch:  # before its first, a node only repeats its open alerts
                    self._require_agreement(node, result)

    def weigh(self, worker):
        node = worker.node
        feed = node._feed
        assert feed._inbox.slots_held <= feed._capacity + 2 * feed._lookahead, f"{node.name} hoards slots"
        for link in node._links._incoming.values():
            assert len(link.payloads) + len(link.pieces) <= _MOST_PAYLOADS, f"{node.name} hoards payloads"
        assert len(worker.producer) <= _MOST_UNSENT, f"{node.name} piles up output"

    def _require_agreement(self, node, result):
        if result.get("type") == "window":
            subject, claim = (result["start"], result["end"]), (result["esd"], result["theta_max"])
        elif "incident" in result and not re.match("degraded-[a-z]", result["incident"]) and not is_withdrawn(result):
            subject, claim = (result["incident"], result["state"]), [result[name] for name in _SHARED]
        else:
            return
        speaker, first = self._said.setdefault((node.status.epoch, node._epoch.part, subject), (node.name, claim))
        assert claim == first, f"no agreement on {subject}: {speaker} says {first}, and {node.name} says {claim}"


def is_withdrawn(alert):
    """Such a record closes what this node alone may have sent."""
    return (alert["detail"] or "").startswith(("not borne out", "this node has been retired"))


def _require_numbers(result):
    """JSON shows NaN and infinity as null."""
    if result.get("type") == "scores":
        numbers = result["score"] + result["residual"]
    else:
        numbers = [result[name] for name in _NUMBERS if name in result]
        numbers += [feature["share"] for feature in result.get("features", ())]
    assert None not in numbers, f"NaN in {result}"
