"""Plain data as bytes: numbers, text, lists, dictionaries and arrays. Nothing is unpickled.

A document is zlib-compressed. It holds the length of a JSON text as u64, that text, and then the bytes of its arrays
in the text's order. In the text, an array is `{"array": kind, "shape": [...]}`.
"""

import math
import struct
import zlib
from typing import Any

import numpy as np
import orjson

from eigenwatch._wire.compression import fast_zlib

_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


def pack(value: Any) -> bytes:
    arrays: list[bytes] = []

    def set_aside(item: Any) -> Any:
        if not isinstance(item, np.ndarray):
            return item.item()
        arrays.append(item.astype(_DTYPES[item.dtype.kind]).tobytes())
        return {"array": item.dtype.kind, "shape": item.shape}

    text = orjson.dumps(value, default=set_aside, option=orjson.OPT_PASSTHROUGH_DATACLASS)
    document: bytes = fast_zlib.compress(b"".join([struct.pack("<Q", len(text)), text, *arrays]), level=1)
    return document


def unpack(document: bytes) -> Any:
    content = zlib.decompress(document)
    position = 8 + struct.unpack_from("<Q", content)[0]

    def build(item: Any) -> Any:
        nonlocal position
        if isinstance(item, list):
            return [build(part) for part in item]
        if not isinstance(item, dict):
            return item
        if item.keys() != {"array", "shape"}:
            return {key: build(part) for key, part in item.items()}
        array = np.frombuffer(content, _DTYPES[item["array"]], math.prod(item["shape"]), position)
        position += array.nbytes
        return array.reshape(item["shape"]).copy()

    return build(orjson.loads(content[8:position]))
