"""Replays a capture to nowhere, as a site's with --site, and prints the peak resident memory in bytes."""

import asyncio
import resource
import sys
from pathlib import Path

from eigenwatch._wire.records import Outgoing
from eigenwatch_tools.cluster.planning import plan
from eigenwatch_tools.replay import Replay, runs_of
from eigenwatch_tools.traces import ReadOptions, open_trace


async def _discard(record: Outgoing) -> None:
    pass


def _peak_bytes() -> int:
    if sys.platform == "linux":  # where getrusage would include the parent's peak
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main(path: str, site: bool) -> None:
    trace = open_trace([path], ReadOptions(site=site, judged=site), lambda note: print(note, file=sys.stderr))
    cluster = plan("speed", trace.features, {"slot": trace.slot})
    asyncio.run(Replay(cluster, runs_of(trace, cluster), interval=0).into(_discard))
    print(_peak_bytes())


if __name__ == "__main__":
    main(sys.argv[1], "--site" in sys.argv[2:])
