"""zlib's formats through ISA-L, which is several times as fast, on the machines that it is built for."""

import zlib
from importlib import import_module
from importlib.util import find_spec

fast_zlib = import_module("isal.isal_zlib") if find_spec("isal") else zlib
