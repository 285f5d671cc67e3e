"""Topic names."""

import hashlib
import re
from dataclasses import dataclass


def token(node: str) -> str:
    """A node's name as part of a topic's. Other characters are replaced, and a digest keeps names apart."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "-", node)[:64]
    if safe == node and node:
        return node
    return f"{safe[:48]}-{hashlib.sha256(node.encode(errors='backslashreplace')).hexdigest()[:10]}"


@dataclass(frozen=True)
class Topics:
    cluster: str

    def features(self, node: str) -> str:
        return f"{self.cluster}.features.{token(node)}"

    def link(self, sender: str, receiver: str) -> str:
        return f"{self.cluster}.link.{token(sender)}.{token(receiver)}"

    def alerts(self, node: str) -> str:
        return f"{self.cluster}.alerts.{token(node)}"

    def state(self, node: str) -> str:
        return f"{self.cluster}.state.{token(node)}"

    @property
    def members(self) -> str:
        return f"{self.cluster}.members"

    @property
    def verdicts(self) -> str:
        return f"{self.cluster}.verdicts"

    @property
    def status(self) -> str:
        return f"{self.cluster}.status"
