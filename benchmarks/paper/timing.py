"""CPU times that can be compared with each other on a busy machine."""

import time
import timeit
from collections.abc import Callable, Sequence

import numpy as np

from eigenwatch._values.arrays import Array

_LEAST_SECONDS = 0.01  # far above the clock's resolution


def cpu_seconds(tasks: Sequence[Callable[[], object]], rounds: int) -> Array:
    """Each task's median time. The tasks take turns, so that other load falls on all alike."""
    return np.median([[_seconds_per_call(task) for task in tasks] for _ in range(rounds)], axis=0)


def _seconds_per_call(task: Callable[[], object]) -> float:
    timer, calls = timeit.Timer(task, timer=time.process_time), 1
    while (seconds := timer.timeit(calls)) < _LEAST_SECONDS:
        calls *= 4
    return seconds / calls
