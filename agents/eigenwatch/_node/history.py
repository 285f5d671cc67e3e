"""What the members topic holds when a worker or a command starts."""

from eigenwatch._config.cluster import Cluster
from eigenwatch._values.orders import Order
from eigenwatch._wire import members, orders
from eigenwatch._wire.records import Record


class History:
    def __init__(self, name: str) -> None:
        self.applied: Cluster | None = None
        self.started: Cluster | None = None
        self.orders: dict[bytes | None, Order] = {}  # the latest of each key, as compaction would leave them
        self.end = 0  # the offset up to which it has been read
        self._name = name
        self._epochs: dict[str, int] = {}  # the latest of each fingerprint

    @property
    def has_roll_calls(self) -> bool:
        return bool(self._epochs)

    def add(self, record: Record) -> None:
        """Raises BadRecord if the record is skipped."""
        if record.key == orders.APPLIED:
            self.applied = orders.decode_configuration(record, self._name)
        elif record.key == orders.STARTED:
            self.started = orders.decode_configuration(record, self._name)
        elif orders.is_order(record):
            self.orders[record.key] = orders.decode_order(record)
        else:
            message = members.decode(record.key, record.value)
            self._epochs[message.fingerprint] = max(self._epochs.get(message.fingerprint, 0), message.epoch)

    def epoch(self, cluster: Cluster) -> int:
        """An applied configuration counts on from those before it, whose link records may still be under way."""
        if cluster.revision.number:
            return max(self._epochs.values(), default=0)
        return self._epochs.get(cluster.fingerprint, 0)
