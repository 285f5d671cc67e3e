"""Sets a process up for many small matrix operations on short-lived arrays."""

import ctypes
import gc
import platform
import threading
import time

from threadpoolctl import threadpool_limits

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_RELEASE_SECONDS = 15


def tune_process() -> None:
    # The matrices are small, and BLAS threads that spin would starve the other workers.
    threadpool_limits(1)
    if platform.libc_ver()[0] == "glibc":
        # Otherwise each large array or message is mapped afresh, and faulting its pages in costs more than using them.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def release_memory_regularly() -> None:
    """For a process that runs for months, which would otherwise keep the size of its rarest peak."""

    has_glibc = platform.libc_ver()[0] == "glibc"

    def release() -> None:
        while True:
            time.sleep(_RELEASE_SECONDS)
            # A past epoch's arrays hang in a few cycles, and Python counts objects, not bytes, to start a collection.
            gc.collect()
            if has_glibc:
                ctypes.CDLL(None).malloc_trim(0)

    threading.Thread(target=release, name="release-memory", daemon=True).start()
