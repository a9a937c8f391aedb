"""The messages of GNU Radio's ZeroMQ stream sinks. Nothing here touches a socket.

A message is whole items of float32 I/Q. With "Pass Tags" a header comes first, in the sender's
byte order: magic, version, the index of the first item, and the number of tags. Each tag is an
item index and three big-endian serialised PMTs: key, value and source.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_TAGS = 100_000
MAX_PMT_DEPTH = 200  # A PMT dictionary nests once for each of its entries.

_MAGIC = struct.pack("<HB", 0x5FF0, 1)
_HEADER = struct.Struct("<3sQQ")
_SAMPLE = np.dtype("<c8")

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _UNIFORM_VECTOR = 0x02, 0x05, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
_UNIFORM_ITEM_BYTES = dict(enumerate((1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)))


class Malformed(Exception):
    """The bytes are not what the sink should send. The message says what to change."""


@dataclass(frozen=True)
class Tag:
    offset: int
    key: Any
    value: Any


@dataclass(frozen=True)
class Message:
    samples: NDArray[np.complex64]
    """One row for each snapshot, one column for each receiver."""
    offset: int | None = None
    """The index of the first snapshot since the flowgraph started; None without "Pass Tags"."""
    tags: tuple[Tag, ...] = ()


def parse(data: bytes | memoryview, receivers: int) -> Message:
    reader = _Reader(data)
    offset: int | None = None
    tags: tuple[Tag, ...] = ()
    if _has_header(data):
        _, offset, count = _HEADER.unpack(reader.take(_HEADER.size))
        tags = tuple(reader.tag() for _ in range(count))
    payload = reader.rest()
    if len(payload) % (receivers * _SAMPLE.itemsize):
        raise Malformed(
            f"a message of {len(payload)} bytes is not whole snapshots of {receivers} receivers; "
            f"set the sink's type to complex and its vector length to {receivers}"
        )
    return Message(np.frombuffer(payload, _SAMPLE).reshape(-1, receivers), offset, tags)


def _has_header(data: bytes | memoryview) -> bool:
    # Bare samples start with the magic once in 2**24 messages; a plausible count rules that out.
    if len(data) < _HEADER.size:
        return False
    magic, _, count = _HEADER.unpack_from(data)
    return bool(magic == _MAGIC and count <= MAX_TAGS)


class _Reader:
    def __init__(self, data: bytes | memoryview) -> None:
        self._data = memoryview(data)
        self._at = 0

    def take(self, count: int) -> memoryview:
        if self._at + count > len(self._data):
            raise Malformed("a message ends in the middle of its tags")
        self._at += count
        return self._data[self._at - count : self._at]

    def rest(self) -> memoryview:
        return self._data[self._at :]

    def number(self, layout: str) -> Any:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))[0]

    def tag(self) -> Tag:
        offset, key, value, _source = self.number("<Q"), self.pmt(), self.pmt(), self.pmt()
        return Tag(offset, key, value)

    def pmt(self, depth: int = 0) -> Any:
        """The next PMT as a Python value. Those that no known tag uses are skipped, as None."""
        if depth > MAX_PMT_DEPTH:
            raise Malformed(f"a tag nests deeper than {MAX_PMT_DEPTH} levels")
        kind = self.number("B")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            return self.number(_NUMBERS[kind])
        if kind == _SYMBOL:
            return str(self.take(self.number(">H")), "utf-8", "replace")
        if kind in _PAIRS or kind in _SEQUENCES:
            count = 2 if kind in _PAIRS else self.number(">I")
            return [self.pmt(depth + 1) for _ in range(count)]
        if kind == _COMPLEX:
            self.take(16)
            return None
        if kind == _UNIFORM_VECTOR and (item_bytes := _UNIFORM_ITEM_BYTES.get(self.number("B"))):
            count, padding = self.number(">I"), self.number("B")
            self.take(padding + count * item_bytes)
            return None
        raise Malformed(f"a tag holds a value of unknown type {kind:#04x}; drop it with a Tag Gate")
