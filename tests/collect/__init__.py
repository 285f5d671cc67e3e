"""The `collect` command: its sources in this process, and the whole of it on real Kafka."""
