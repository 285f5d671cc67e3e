"""A live interface in a namespace of the test's own, where every packet is one that the test sent."""

import fcntl
import os
import struct
import time
from itertools import pairwise
from pathlib import Path

import pytest

from eigenwatch.errors import InputError

from .helpers import Stepped, udp
from .namespaces import Namespace

SLOT = 0.1


@pytest.fixture
def place():
    with Namespace() as made, made.entered():
        if (setting := Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")).exists():
            setting.write_text("1")  # or a new interface would announce itself
        yield made


def watching(name):
    source = Stepped(interface=name, slot=SLOT)
    source.until(lambda: source.packets)
    return source


def send(place, count, size=100):
    sender, sink = place.udp("127.0.0.1"), place.udp("127.0.0.1")
    for _ in range(count):
        sender.sendto(bytes(size), sink.getsockname())


def gaps(source):
    return sum(later - earlier > 1 for earlier, later in pairwise(source.packets))


def test_loopback_counts_each_packet_once_at_its_full_size_and_is_zero_while_quiet(place):
    with watching("lo") as source:
        send(place, 3000, size=1000)
        source.past(int(time.time() / SLOT) + 2)
    assert (sum(source.packets.values()), source.bytes) == (3000, 3000 * 1028)
    assert (list(source.packets.values())[-1], gaps(source)) == (0, 0)


def test_a_packet_counts_in_the_slot_in_which_it_came_not_that_in_which_it_was_read(place):
    with watching("lo") as source:
        before = int(time.time() / SLOT)
        send(place, 5)
        after = int(time.time() / SLOT)
        time.sleep(4 * SLOT)
        source.past_now()
    assert sum(source.packets[slot] for slot in range(before, after + 1)) == 5


def test_what_the_kernel_drops_is_counted(place):
    with watching("lo") as source:
        send(place, 150_000, size=200)  # more than the ring holds, while nothing reads it
        source.past_now()
    read, dropped = source.counters.packets, source.counters.kernel_dropped_packets
    assert dropped > 0
    assert read + dropped == 150_000 or gaps(source) == 1, "after a long stall, the ring is given up for a gap"


def test_a_stall_that_overflows_the_ring_is_a_gap_not_a_quiet_link(place, caplog):
    with watching("lo") as source:
        send(place, 150_000, size=200)
        time.sleep(1.1)
        source.past_now()
    assert gaps(source) == 1
    assert "held up" in caplog.text


@pytest.mark.parametrize("fault", [["link set tap down"], ["link delete tap", "link add tap type veth peer name far"]])
def test_an_interface_that_goes_away_is_a_gap_until_it_is_back(place, fault, caplog):
    place.ip("link add tap type veth peer name far", "link set tap up")
    with watching("tap") as source:
        place.ip(*fault)
        source.until(lambda: "down or gone" in caplog.text)
        source.idle()
        place.ip("link set tap up", "link set far up", "address add 192.0.2.1/24 dev tap")
        place.ip("neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev tap")
        source.past_now()
        place.udp("192.0.2.1").sendto(b"x", ("192.0.2.2", 9))
        source.past_now()
    assert (sum(source.packets.values()), gaps(source)) == (1, 1)


def test_a_tunnel_has_no_ethernet_header(place):
    with Path("/dev/net/tun").open("r+b", buffering=0) as tunnel:
        fcntl.ioctl(tunnel, 0x400454CA, struct.pack("16sH22x", b"tun0", 0x1001))  # TUNSETIFF: IFF_TUN | IFF_NO_PI
        place.ip("link set tun0 up")
        with watching("tun0") as source:
            tunnel.write(udp())
            source.past_now()
    assert (sum(source.packets.values()), source.bytes) == (1, 28)


def test_an_unknown_interface_is_refused_with_those_that_exist(place):
    with pytest.raises(InputError, match=r"--interface eth9: there is no such interface; there are lo"):
        watching("eth9")


def test_the_missing_capability_is_named(place):
    os.seteuid(65534)
    try:
        with pytest.raises(InputError, match="CAP_NET_RAW"):
            watching("lo")
    finally:
        os.seteuid(0)
