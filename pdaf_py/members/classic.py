"""Noticing that a classic netCDF file (CDF-1, 2 or 5) is cut off.

The netCDF library opens such a file and reads zeros past its end. Nor does it tell where a
variable begins, so this module walks the header itself.
"""

import math
from pathlib import Path
from typing import BinaryIO

from pdaf_py.errors import InputError

# By type code: byte, char, short, int, float, double, ubyte, ushort, uint, int64, uint64.
_ITEM_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def check_length(path: Path) -> None:
    """Refuse a classic file that ends before its last value. Other formats pass."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        magic = stream.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        try:
            needed = _HeaderWalk(stream, size, version=magic[3]).end_of_data()
        except (EOFError, LookupError):
            raise InputError(
                "its netCDF header is cut off or damaged. Copy or make the file again."
            ) from None
    if size < needed:
        raise InputError(
            f"the file is cut off: it has {size:,} bytes and its header describes {needed:,}. "
            "Copy or make it again."
        )


def _padded(count: int) -> int:
    return count + -count % 4


class _HeaderWalk:
    """One pass over a header, from just after the magic number."""

    def __init__(self, stream: BinaryIO, size: int, version: int) -> None:
        self._stream, self._size = stream, size
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        """The offset just past the last value, in bytes."""
        records = self._integer(self._count_bytes)
        lengths = [self._dimension() for _ in self._list()]
        self._skip_attributes()
        ends, slabs = [0], []
        for _ in self._list():
            shape, item_bytes, begin = self._variable(lengths)
            if shape and shape[0] == 0:  # the unlimited dimension
                slabs.append((begin, math.prod(shape[1:]) * item_bytes))
            else:
                ends.append(begin + math.prod(shape) * item_bytes)
        if records and slabs:
            # The slabs of a record are padded, unless there is only one.
            stride = sum(_padded(size) for _, size in slabs) if len(slabs) > 1 else slabs[0][1]
            ends += [begin + (records - 1) * stride + size for begin, size in slabs]
        return max(ends)

    def _dimension(self) -> int:
        self._skip_values(1)
        return self._integer(self._count_bytes)

    def _variable(self, lengths: list[int]) -> tuple[list[int], int, int]:
        """Its shape, the bytes of one value, and the offset of the first."""
        self._skip_values(1)
        shape = [lengths[self._integer(self._count_bytes)] for _ in range(self._count())]
        self._skip_attributes()
        item_bytes = _ITEM_BYTES[self._integer(4)]
        self._integer(self._count_bytes)  # the stated size, which overflows at 4 GiB
        return shape, item_bytes, self._integer(self._offset_bytes)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip_values(1)
            self._skip_values(_ITEM_BYTES[self._integer(4)])

    def _skip_values(self, item_bytes: int) -> None:
        """Pass a counted array. A name is one, of single bytes."""
        self._stream.seek(_padded(self._count() * item_bytes), 1)

    def _list(self) -> range:
        self._integer(4)  # the tag; lists always come in the same order
        return range(self._count())

    def _count(self) -> int:
        """How many items follow in the header."""
        count = self._integer(self._count_bytes)
        if count > self._size:
            raise EOFError
        return count

    def _integer(self, width: int) -> int:
        found = self._stream.read(width)
        if len(found) < width:
            raise EOFError
        return int.from_bytes(found, "big")
