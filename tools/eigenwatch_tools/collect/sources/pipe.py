"""A capture on standard input or in a named pipe, which may be live."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from queue import Empty, Queue
from threading import Thread
from typing import TypeVar

from eigenwatch.errors import InputError
from eigenwatch_tools.collect.model import Kind, Reading, Request, Site
from eigenwatch_tools.collect.sources.files import packets_in
from eigenwatch_tools.collect.sources.whole_slots import WholeSlots
from eigenwatch_tools.collect.sources.writer_clock import WriterClock

T = TypeVar("T")

_TICK_SECONDS = 0.1


def with_ticks(items: Iterator[T]) -> Iterator[T | None]:
    """The items, and None while none comes. A pipe may block for ever, so a daemon thread reads it."""
    arrivals: Queue[T | Exception] = Queue(1)

    def read() -> None:
        try:
            while True:
                arrivals.put(next(items))
        except Exception as error:  # StopIteration too
            arrivals.put(error)

    Thread(target=read, name="pipe", daemon=True).start()
    while True:
        try:
            arrival = arrivals.get(timeout=_TICK_SECONDS)
        except Empty:
            yield None
            continue
        if isinstance(arrival, StopIteration):
            return
        if isinstance(arrival, Exception):
            raise arrival
        yield arrival


def _is_asked(request: Request) -> bool:
    return any(path == "-" or Path(path).is_fifo() for path in request.paths)


def _read(request: Request, sites: Sequence[Site]) -> Reading:
    if len(request.paths) > 1:
        raise InputError("a pipe must be the only SOURCE")
    (site,) = sites
    slots, clock = WholeSlots(site), WriterClock(site.note)
    for arrival in with_ticks(packets_in(request.paths, site)):
        if arrival:
            name, packets = arrival
            clock.saw(packets.times)
            yield from slots.add(name, packets)
        yield from slots.advance(clock.complete_before())
        yield None
    yield from slots.end()


KIND = Kind("- for standard input", _is_asked, _read)
