"""The Faust app and its Kafka clients: the only part with I/O or a clock."""
