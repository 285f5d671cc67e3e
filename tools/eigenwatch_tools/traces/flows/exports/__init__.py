"""Routers' exports (NetFlow v5 and v9, IPFIX and sFlow v5), from datagrams or from a capture of them."""

from eigenwatch_tools.traces.flows.exports.capture import read_capture
from eigenwatch_tools.traces.flows.exports.datagrams import Datagram
from eigenwatch_tools.traces.flows.exports.decoder import Decoder

__all__ = ["Datagram", "Decoder", "read_capture"]
