"""Flow logs, told by content. To read another tool's log, describe it in `kinds` and add it to KINDS."""

from collections.abc import Iterator
from contextlib import closing

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.flows.logs import reading
from eigenwatch_tools.traces.flows.logs.kinds import argus, aws, goflow2, named, nfdump, pmacct, suricata, zeek
from eigenwatch_tools.traces.flows.logs.log import Log
from eigenwatch_tools.traces.flows.logs.messages import MessageReader
from eigenwatch_tools.traces.flows.records import Flows, Skipped
from eigenwatch_tools.traces.model import Note, ReadOptions
from eigenwatch_tools.traces.source import Source

__all__ = ["KINDS", "MessageReader", "is_flow_log", "read_log"]

KINDS = (nfdump.CSV, nfdump.JSON, goflow2.KIND, pmacct.KIND, zeek.KIND, suricata.KIND, argus.KIND, aws.KIND)


def is_flow_log(source: Source, options: ReadOptions) -> bool:
    """Consumes nothing, and waits for no more of a pipe than it must."""
    if options.flow_columns:
        return True
    log = Log(source.name, options, Skipped(), lambda _message: None)
    try:
        with closing(source.preview()) as blocks:
            return reading.recognises(blocks, KINDS, log, patient=source.size is not None)
    except InputError:
        return False


def read_log(name: str, blocks: Iterator[bytes], options: ReadOptions, skipped: Skipped, note: Note) -> Iterator[Flows]:
    """Gives the flows of all whole lines before it asks for another block."""
    kinds = (named.kind_of(options.flow_columns),) if options.flow_columns else KINDS
    return reading.read(blocks, kinds, Log(name, options, skipped, note))
