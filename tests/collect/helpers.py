"""Captures with a known count in each second, a source stepped by hand, and a topic read by a plain client."""

import asyncio
import json
import re
import struct
import time
import urllib.error
import urllib.request

from aiokafka import AIOKafkaConsumer, TopicPartition

from eigenwatch_tools.collect.counters import Counters
from eigenwatch_tools.collect.model import Request, Site
from eigenwatch_tools.collect.sources import kind_of
from eigenwatch_tools.traces.traffic.evidence import EvidenceFinder
from eigenwatch_tools.traces.traffic.features import FEATURES
from support import wait_until
from traces.building import SECOND, START, pcap

FIRST = START // SECOND
PCAP_HEADER = 24


def udp(destination=2):
    return struct.pack("!BxH4xBB2x4B4B4H", 0x45, 28, 64, 17, 192, 0, 2, 1, 192, 0, 2, destination, 5000, 53, 8, 0)


def count_in(second):
    return 2 + second % 5


def frames(start, stop):
    """`count_in` packets in each of these seconds after START, none of them on its edge."""
    return [(START + s * SECOND + (1 + i) * SECOND // 8, udp()) for s in range(start, stop) for i in range(count_in(s))]


def capture(start, stop):
    return pcap(frames(start, stop))


def expected(*spans):
    return {FIRST + second: count_in(second) for span in spans for second in span}


class Stepped:
    """`packets` gains each slot's count as the source closes it."""

    def __init__(self, *paths, resume=0, slot=1.0, **options):
        self.site = Site("east", "traffic", slot, EvidenceFinder(slot), resume, Counters())
        self.counters, self.packets, self.bytes = self.site.counters, {}, 0
        request = Request([str(path) for path in paths], options)
        self._reading = kind_of(request, ["east"]).read(request, [self.site])

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._reading.close()

    def until(self, condition):
        """Or to the source's end."""
        deadline = time.monotonic() + 60
        for closed in self._reading:
            assert time.monotonic() < deadline, f"gave up waiting, with {self.packets}"
            for start, values in zip(closed[1].times, closed[1].values, strict=True) if closed else ():
                slot = round(start / self.site.slot)
                assert slot > max(self.packets, default=0)
                self.packets[slot] = values[FEATURES.index("packets")]
                self.bytes += values[FEATURES.index("bytes")]
            if condition():
                break
        return self.packets

    def to_end(self):
        return self.until(lambda: False)

    def past(self, slot):
        return self.until(lambda: max(self.packets, default=0) >= slot)

    def past_now(self):
        return self.past(int(time.time() / self.site.slot))

    def idle(self, seconds=0.35):
        end = time.monotonic() + seconds
        return self.until(lambda: time.monotonic() > end)


def stored(broker, topic):
    async def read():
        place, values = TopicPartition(topic, 0), []
        async with AIOKafkaConsumer(bootstrap_servers=broker, auto_offset_reset="earliest", fetch_max_wait_ms=20) as c:
            c.assign([place])
            end = (await c.end_offsets([place]))[place]
            while await c.position(place) < end:
                values += [record.value for record in (await c.getmany(timeout_ms=500)).get(place, [])]
        return values

    return asyncio.run(read())


def sent(broker, cluster, node, feature="packets"):
    """Pairs of a slot and its value, in the topic's order."""
    records = map(json.loads, stored(broker, f"{cluster}.features.{node}"))
    return [pair for record in records for pair in enumerate(record["values"][f"{node}/{feature}"], record["slot"])]


class Endpoints:
    def __init__(self, log):
        self._address = wait_until(lambda: re.search(r"metrics are at (\S+)", log()))[1]

    def get(self, path):
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self._address + path) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name):
        return float(re.search(rf"^eigenwatch_collector_{name}{{.*}} (\S+)", self.get("/metrics")[1], re.MULTILINE)[1])
