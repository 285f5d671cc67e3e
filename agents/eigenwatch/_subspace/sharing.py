"""A cache for what all nodes compute alike from the same sums, so that a worker's nodes compute it only once."""

from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_REMEMBERED = 3  # calls, which is enough because a worker's nodes are never further apart than that


def shared(function: Callable[P, T]) -> Callable[P, T]:
    """Remember the last few results of a pure function of arrays and plain values.

    Arrays in the result are made read-only, and those given to it must not be changed afterwards.
    """
    calls: deque[tuple[tuple[Any, ...], T]] = deque(maxlen=_REMEMBERED)

    @wraps(function)
    def remembering(*arguments: P.args, **keywords: P.kwargs) -> T:
        assert not keywords
        for earlier, result in tuple(calls):
            if all(map(_same, earlier, arguments)):
                return result
        result = function(*arguments, **keywords)
        for part in result if isinstance(result, tuple) else (result,):
            if isinstance(part, np.ndarray):
                part.flags.writeable = False
        calls.appendleft((arguments, result))
        return result

    return remembering


def _same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)):
        return type(first) is type(second) and bool(first == second)
    if first.shape != second.shape:
        return False
    return not first.size or bool(first.item(-1) == second.item(-1) and (first == second).all())
