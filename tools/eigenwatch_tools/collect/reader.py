"""Runs a source in a thread of its own, so that neither it nor a broker that is down can hold up the other."""

import asyncio
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress

from eigenwatch_tools.collect.model import Kind, Request
from eigenwatch_tools.collect.outbox import Outbox

_SAVE_SECONDS = (10.0, 300.0)  # what is usual is saved soon after a start, and then ever more rarely
_STOP_SECONDS = 3.0
_SLOTS_AT_ONCE = 64  # with evidence, these take under a quarter of the smallest spool


class Reader:
    def __init__(self, kind: Kind, request: Request, outboxes: Sequence[Outbox]) -> None:
        self.ended = False  # the source has been read to its end, or stopped, with no fault
        self._kind, self._request = kind, request
        self._outboxes = {outbox.node: outbox for outbox in outboxes}
        self._stopping = threading.Event()
        self._alive_at: float | None = None

    @property
    def silent_seconds(self) -> float:
        """For how long the source has given no sign of life."""
        return 0.0 if self._alive_at is None else time.monotonic() - self._alive_at

    async def run(self, spooled: Callable[[str], None]) -> None:
        """Until the source ends. `spooled` hears, in the event loop, of each node whose spool has gained a record."""
        loop = asyncio.get_running_loop()
        ended: asyncio.Future[Exception | None] = loop.create_future()

        def work() -> None:
            failure = None
            try:
                self._read(lambda node: loop.call_soon_threadsafe(spooled, node))
            except Exception as error:
                failure = error
            self._alive_at = None
            with suppress(RuntimeError):  # the loop has gone
                loop.call_soon_threadsafe(ended.set_result, failure)

        threading.Thread(target=work, name="source", daemon=True).start()
        try:
            if failure := await asyncio.shield(ended):
                raise failure
        finally:
            self._stopping.set()
            await asyncio.wait([ended], timeout=_STOP_SECONDS)

    def _read(self, spooled: Callable[[str], object]) -> None:
        started = saved = self._alive_at = time.monotonic()
        sites = [outbox.site() for outbox in self._outboxes.values()]
        with closing(self._kind.read(self._request, sites)) as reading:
            for closed in reading:
                now = self._alive_at = time.monotonic()
                if closed:
                    node, slots = closed
                    for start in range(0, len(slots), _SLOTS_AT_ONCE):
                        self._wait_for_room(self._outboxes[node])
                        self._outboxes[node].add(slots[start : start + _SLOTS_AT_ONCE])
                        spooled(node)
                if self._stopping.is_set():
                    break
                if now - saved > min(max(saved - started, _SAVE_SECONDS[0]), _SAVE_SECONDS[1]):
                    saved = now
                    self._save()
        self._save()
        self.ended = True

    def _wait_for_room(self, outbox: Outbox) -> None:
        """An old capture is read faster than it is sent, which is no reason to drop any of it."""
        while outbox.spool.is_nearly_full and (self._kind.can_wait or outbox.counters.connected):
            if self._stopping.wait(0.02):
                return
            self._alive_at = time.monotonic()

    def _save(self) -> None:
        for outbox in self._outboxes.values():
            outbox.save()
