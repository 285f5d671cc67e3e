"""The settings of a small single-node Kafka, and the files that hold them."""

from collections.abc import Mapping
from pathlib import Path

HOST = "127.0.0.1"

# The quick compiler and the serial collector start soonest and leave the cores to the nodes.
JAVA_OPTIONS = (
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:+ExitOnOutOfMemoryError",
    "-XX:-UsePerfData",
    "-Djava.awt.headless=true",
    "-Djava.net.preferIPv4Stack=true",
)

LOG_NAME = "kafka.log"
LOGGING = {
    "rootLogger": "WARN, file",
    "logger.lifecycle.name": "kafka.server.KafkaRaftServer",
    "logger.lifecycle.level": "INFO",
    "appender.file.type": "RollingFile",
    "appender.file.name": "file",
    "appender.file.fileName": LOG_NAME,
    "appender.file.filePattern": f"{LOG_NAME}.%i",
    "appender.file.policy.type": "SizeBasedTriggeringPolicy",
    "appender.file.policy.size": "10MB",
    "appender.file.layout.type": "PatternLayout",
    "appender.file.layout.pattern": "%d %p %c: %m%n",
}

_SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "CLIENT",
    "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "auto.create.topics.enable": "false",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
}

_SMALL = {
    "num.network.threads": "2",
    "num.io.threads": "2",
    "background.threads": "2",
    # Each partition maps two index files, of 10 MB by default.
    "log.index.size.max.bytes": "65536",
    "log.cleaner.dedupe.buffer.size": "8388608",
    "log.retention.check.interval.ms": "10000",
    "log.initial.task.delay.ms": "10000",
}

_QUICK = {
    "group.initial.rebalance.delay.ms": "0",
    "broker.heartbeat.interval.ms": "250",
    # After a kill, the broker cannot register again until its old session has run out.
    "broker.session.timeout.ms": "4000",
    # Opening and closing hundreds of logs waits on the disk, not on the processor.
    "num.recovery.threads.per.data.dir": "8",
}


def server_properties(storage: Path, port: int, controller_port: int) -> dict[str, str]:
    return {
        **_SINGLE_NODE,
        **_SMALL,
        **_QUICK,
        "log.dirs": str(storage),
        "listeners": f"CLIENT://{HOST}:{port},CONTROLLER://{HOST}:{controller_port}",
        "advertised.listeners": f"CLIENT://{HOST}:{port}",
        # A static quorum is not saved with the data, so the ports may change between starts.
        "controller.quorum.voters": f"1@{HOST}:{controller_port}",
    }


def member_properties(node: int, ports: Mapping[int, tuple[int, int]]) -> dict[str, str]:
    """What differs for one broker of several. `ports` has each one's ports for clients and for its controller."""
    port, controller_port = ports[node]
    return {
        "node.id": str(node),
        "listeners": f"CLIENT://{HOST}:{port},CONTROLLER://{HOST}:{controller_port}",
        "controller.quorum.voters": ",".join(f"{voter}@{HOST}:{pair[1]}" for voter, pair in ports.items()),
        "offsets.topic.replication.factor": str(len(ports)),
        "transaction.state.log.replication.factor": str(len(ports)),
    }


def write_properties(path: Path, properties: Mapping[str, str]) -> None:
    """Writes a Java properties file that only its owner can read, since it may hold passwords."""
    path.touch(mode=0o600)
    path.write_text("".join(f"{key}={_escape(value)}\n" for key, value in properties.items()), "ascii")


def _escape(text: str) -> str:
    return "".join(char if " " <= char <= "~" and char != "\\" else "\\u" + _utf16_units(char) for char in text)


def _utf16_units(char: str) -> str:
    return char.encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")
