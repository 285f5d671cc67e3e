"""Logs skipped records at a bounded rate, so that a flood of them cannot become a flood of lines."""

import logging
import time

from eigenwatch._wire.records import Record

log = logging.getLogger("eigenwatch")

_BURST = 10  # lines
_SECONDS_PER_LINE = 10.0


class SkipLog:
    def __init__(self) -> None:
        self._allowance = float(_BURST)
        self._checked_at = time.monotonic()
        self._unlogged = 0

    def note(self, record: Record, cause: object) -> None:
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._checked_at) / _SECONDS_PER_LINE, _BURST)
        self._checked_at = now
        if self._allowance < 1:
            self._unlogged += 1
            return
        self._allowance -= 1
        others = f" ({self._unlogged:,} more since the last such line)" * bool(self._unlogged)
        self._unlogged = 0
        log.warning("skipped offset %d of %s: %s%s", record.offset, record.topic, cause, others)
