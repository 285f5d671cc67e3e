"""Asks the broker what its ACLs let this client do, so that a missing one shows at the start, not at an alert."""

from collections.abc import Iterable
from typing import Literal

from aiokafka.errors import IncompatibleBrokerVersion, KafkaConnectionError, TopicAuthorizationFailedError
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

from eigenwatch._kafka.connections import Connections

Operation = Literal["Read", "Write", "Describe"]

_BITS = {"Read": 1 << 3, "Write": 1 << 4, "Describe": 1 << 8}
_NOT_REPORTED = -(1 << 31)
_TEXT = String("utf-8")


class _MetadataResponse(Response):  # type: ignore[misc]
    """Version 8 is the first that lists the allowed operations, and aiokafka stops short of it."""

    API_KEY = 3
    API_VERSION = 8
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        (
            "topics",
            Array(
                ("error_code", Int16),
                ("topic", _TEXT),
                ("is_internal", Boolean),
                (
                    "partitions",
                    Array(
                        ("error_code", Int16),
                        ("partition", Int32),
                        ("leader", Int32),
                        ("leader_epoch", Int32),
                        ("replicas", Array(Int32)),
                        ("isr", Array(Int32)),
                        ("offline_replicas", Array(Int32)),
                    ),
                ),
                ("operations", Int32),
            ),
        ),
        ("cluster_operations", Int32),
    )


class _MetadataRequest(RequestStruct):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 8
    RESPONSE_TYPE = _MetadataResponse
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        ("create_topics", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
    )


class _OperationsRequest(Request[_MetadataRequest]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, request_struct_class: type[_MetadataRequest]) -> _MetadataRequest:
        return request_struct_class(self._topics, False, False, True)


async def forbidden(connections: Connections, operation: Operation, topics: Iterable[str]) -> list[str]:
    """The topics on which the operation is not allowed. None if no broker can tell, as before Kafka 2.3."""
    if not (asked := sorted(set(topics))):
        return []
    try:
        response = await connections.ask_any(_OperationsRequest(asked))
    except (IncompatibleBrokerVersion, NotImplementedError, KafkaConnectionError):
        return []
    return sorted(
        topic
        for code, topic, _, _, allowed in response.topics
        if code == TopicAuthorizationFailedError.errno
        or (code == 0 and allowed != _NOT_REPORTED and not allowed & _BITS[operation])
    )
