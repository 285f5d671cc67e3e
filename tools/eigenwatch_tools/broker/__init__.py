"""Real Apache Kafka on loopback, for trying things out and for tests."""

from eigenwatch_tools.broker.local import LocalBroker
from eigenwatch_tools.broker.programs import missing_programs
from eigenwatch_tools.broker.replicated import ReplicatedBrokers

__all__ = ["LocalBroker", "ReplicatedBrokers", "missing_programs"]
