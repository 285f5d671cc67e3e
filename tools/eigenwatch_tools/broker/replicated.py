"""Three brokers of one Kafka cluster, which goes on without any one of them."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from eigenwatch_tools.broker.configuration import member_properties
from eigenwatch_tools.broker.local import LocalBroker, new_cluster_id
from eigenwatch_tools.broker.ports import claim_port_pairs

_COUNT = 3
_HEAP_MEGABYTES = 256


class ReplicatedBrokers:
    """Each is a controller too. `brokers` has them by node id, to stop and start one at a time."""

    def __init__(self, data: Path, properties: Mapping[str, str] | None = None) -> None:
        ports, cluster_id = dict(enumerate(claim_port_pairs(_COUNT), 1)), new_cluster_id()
        self.brokers = {
            node: LocalBroker(
                data / str(node),
                port,
                {**member_properties(node, ports), **(properties or {})},
                cluster_id=cluster_id,
                heap_megabytes=_HEAP_MEGABYTES,
            )
            for node, (port, _) in ports.items()
        }

    @property
    def address(self) -> str:
        return ",".join(broker.address for broker in self.brokers.values())

    def __enter__(self) -> Self:
        try:
            with ThreadPoolExecutor(_COUNT) as pool:  # none answers until most of them run
                list(pool.map(LocalBroker.start, self.brokers.values()))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        """Kills them, since the last could not shut down cleanly without the others."""
        for broker in self.brokers.values():
            broker.kill()
