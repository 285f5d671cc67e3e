"""Linux's packet socket, read through a ring of blocks that the kernel fills (TPACKET_V3, see packet(7))."""

import ctypes
import mmap
import select
import socket
import struct
from contextlib import ExitStack

import numpy as np

from eigenwatch_tools.traces.grid import NANOSECONDS
from eigenwatch_tools.traces.packets.frames import Frames

_SOL_PACKET, _ADD_MEMBERSHIP, _RX_RING, _STATISTICS, _VERSION = 263, 1, 5, 6, 10
_TPACKET_V3, _PROMISCUOUS, _EVERY_PROTOCOL, _ATTACH_FILTER = 2, 1, 3, 26
_HARDWARE_ETHERNET, _HARDWARE_LOOPBACK = 1, 772
_LINK_ETHERNET, _LINK_RAW_IP = 1, 101

_BLOCK_BYTES, _BLOCKS, _FRAME_BYTES = 1 << 17, 256, 1 << 11
_BLOCK_MILLISECONDS = 30  # after which the kernel hands over a block that is not full
_BLOCKS_AT_ONCE = 16
_SNAP_BYTES = 192
_STATUS_AT = 8
_BLOCK_HEADER = struct.Struct("8x4I")  # status, packets, the first one's place, bytes in use
_PACKET_HEADER = np.dtype(
    {
        "names": ["seconds", "nanoseconds", "captured", "original", "data_at"],
        "formats": ["u4", "u4", "u4", "u4", "u2"],
        "offsets": [4, 8, 12, 16, 24],
    }
)

# Classic BPF. Loopback shows each packet as it leaves and again as it arrives, so there the first is left out.
_KEEP_HEADERS = [(0x06, 0, 0, _SNAP_BYTES)]
_DROP_OUTGOING = [(0x20, 0, 0, 0xFFFFF004), (0x15, 0, 1, 4), (0x06, 0, 0, 0)]


class Ring:
    """Raises OSError if the interface is absent, or the process lacks CAP_NET_RAW."""

    def __init__(self, interface: str) -> None:
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as probe:
            probe.bind((interface, 0))
            hardware = probe.getsockname()[3]
        # On any other kind of link, such as a tunnel, the kernel is asked to take off the link's header.
        is_ethernet = hardware in (_HARDWARE_ETHERNET, _HARDWARE_LOOPBACK)
        self._link_type = _LINK_ETHERNET if is_ethernet else _LINK_RAW_IP
        self._next = 0
        with ExitStack() as held:
            # With protocol 0 it gets no packet until it is bound, and so none from another interface.
            kind = socket.SOCK_RAW if is_ethernet else socket.SOCK_DGRAM
            self._socket = held.enter_context(socket.socket(socket.AF_PACKET, kind, 0))
            self._filter(_DROP_OUTGOING * (hardware == _HARDWARE_LOOPBACK) + _KEEP_HEADERS)
            size = _BLOCK_BYTES * _BLOCKS
            layout = (_BLOCK_BYTES, _BLOCKS, _FRAME_BYTES, size // _FRAME_BYTES, _BLOCK_MILLISECONDS, 0, 0)
            self._socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V3)
            self._socket.setsockopt(_SOL_PACKET, _RX_RING, struct.pack("7I", *layout))
            self._memory = held.enter_context(mmap.mmap(self._socket.fileno(), size))
            self._socket.bind((interface, _EVERY_PROTOCOL))
            if hardware == _HARDWARE_ETHERNET:  # a mirror port's frames are addressed to others
                membership = struct.pack("iHH8x", socket.if_nametoindex(interface), _PROMISCUOUS, 0)
                self._socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, membership)
            self._held = held.pop_all()
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)

    def close(self) -> None:
        self._held.close()

    def wait(self, seconds: float) -> None:
        self._poll.poll(1000 * seconds)

    def went_down(self) -> bool:
        """Whether the interface has been down or removed since the last call."""
        return bool(self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))

    def drops(self) -> int:
        """The packets that found the ring full since the last call."""
        return struct.unpack("3I", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 12))[1]

    def read(self) -> Frames | None:
        """Some of the blocks that are ready, which go back to the kernel."""
        blocks: list[bytes] = []
        places: list[int] = []
        size = 0
        while len(blocks) < _BLOCKS_AT_ONCE:
            start = self._next * _BLOCK_BYTES
            if not _BLOCK_HEADER.unpack_from(self._memory, start)[0] & 1:
                break
            _, count, first, used = _BLOCK_HEADER.unpack_from(self._memory, start)  # final only once it is ours
            blocks.append(self._memory[start : start + used + -used % 8])
            self._memory[start + _STATUS_AT : start + _STATUS_AT + 4] = bytes(4)
            self._next = (self._next + 1) % _BLOCKS
            words, place = memoryview(blocks[-1]).cast("I"), first
            for _ in range(count):  # each packet starts with the distance to the next
                places.append(size + place)
                place += words[place >> 2]
            size += len(blocks[-1])
        return self._frames(b"".join(blocks), places) if places else None

    def _frames(self, data: bytes, places: list[int]) -> Frames:
        at, width = np.array(places, np.int64), _PACKET_HEADER.itemsize
        headers = np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))[at].view(_PACKET_HEADER)
        starts = at + headers["data_at"]
        return Frames(
            data=np.frombuffer(data, np.uint8),
            starts=starts,
            ends=starts + headers["captured"],
            original_lengths=headers["original"].astype(np.int64),
            link_types=np.full(len(at), self._link_type),
            times=headers["seconds"].astype(np.int64) * NANOSECONDS + headers["nanoseconds"],
        )

    def _filter(self, program: list[tuple[int, int, int, int]]) -> None:
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
        self._socket.setsockopt(
            socket.SOL_SOCKET, _ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code))
        )
