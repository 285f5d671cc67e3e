"""A real single-node Apache Kafka on loopback, for trying things out and for tests."""

from eigenwatch_tools.broker.local import LocalBroker
from eigenwatch_tools.broker.programs import missing_programs

__all__ = ["LocalBroker", "missing_programs"]
