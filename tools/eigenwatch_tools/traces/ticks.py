"""Lets a reader keep time while its pipe is silent."""

from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Event, Thread
from typing import TypeVar

T = TypeVar("T")

_TICK_SECONDS = 0.1


def with_ticks(items: Iterator[T]) -> Iterator[T | None]:
    """The items, and None while none comes. A pipe may block for ever, so a daemon thread reads it."""
    arrivals: Queue[T | Exception] = Queue(1)
    abandoned = Event()

    def hand_over(arrival: T | Exception) -> bool:
        while not abandoned.is_set():
            with suppress(Full):
                arrivals.put(arrival, timeout=_TICK_SECONDS)
                return True
        return False

    def read() -> None:
        try:
            while hand_over(next(items)):
                pass
        except Exception as error:  # StopIteration too
            hand_over(error)

    Thread(target=read, name="pipe", daemon=True).start()
    try:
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
    finally:
        abandoned.set()
