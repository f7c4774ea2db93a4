"""DART's obs_seq files as Fortran's unformatted records, in either byte order and precision.

They hold what the text does, without its keywords. A Fortran record has its length before and
after it, so the lengths must tell the kind of location, and where a type's metadata ends.
"""

import re
import struct
from functools import partial
from itertools import product

import numpy as np

from pdaf_py.observations.readers.dart.conventions import COORDINATES
from pdaf_py.observations.readers.dart.sequence import (
    MAX_COPIES,
    Header,
    Records,
    check_counts,
    observations,
)
from pdaf_py.observations.readers.records import check_claim, record_error
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import ObservationTable

NAME = "binary DART obs_seq"

_ORDERS = {b"\x0c\0\0\0obs_sequence": "<", b"\0\0\0\x0cobs_sequence": ">"}
_MARK = 4  # the bytes of a record's length, and of an integer
_MOST_METADATA = 100  # records of one observation


def recognises(source: Source) -> bool:
    return source.data[:16] in _ORDERS


def read(source: Source) -> ObservationTable:
    stream = _Stream(source.data, _ORDERS[source.data[:16]])
    try:
        header = _header(source, stream)
    except struct.error:
        raise source.error(f"its header is cut off or damaged. {FETCH_AGAIN}") from None
    with np.errstate(invalid="ignore"):  # Damage gives signalling NaNs.
        return observations(source, header, _records(source, header, stream))


class _Stream:
    """Raises struct.error for a record that is cut off, or is not as expected."""

    def __init__(self, data: bytes, order: str) -> None:
        self.data, self.order, self.place = data, order, 0
        self._mark = struct.Struct(order + "I")

    def record(self) -> bytes:
        (size,) = self._mark.unpack_from(self.data, self.place)
        begin = self.place + _MARK
        if self._mark.unpack_from(self.data, begin + size) != (size,):
            raise struct.error
        self.place = begin + size + _MARK
        return self.data[begin : begin + size]

    def integers(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{count}i", self.record())

    def pattern(self, size: int) -> bytes:
        """Matches any record of this size."""
        mark = re.escape(self._mark.pack(size))
        return b"(?:%b.{%d}%b)" % (mark, size, mark)

    def gather(self, places: np.ndarray, dtype: str) -> np.ndarray:
        """The numbers that start at these bytes."""
        size = np.dtype(dtype).itemsize
        at_any_byte = np.ndarray(len(self.data) - size + 1, self.order + dtype, self.data, 0, (1,))
        return np.asarray(at_any_byte[places], float)


def _header(source: Source, stream: _Stream) -> Header:
    stream.record(), stream.record()  # the two keywords
    (defined,) = stream.integers(1)
    check_claim(source, defined, "types", MAX_COPIES)
    entries = [stream.record() for _ in range(defined)]
    types = {struct.unpack_from(stream.order + "i", e)[0]: _name(e[_MARK:]) for e in entries}
    copies, qcs, count, _ = stream.integers(4)
    check_counts(source, copies, qcs, count)
    names = [_name(stream.record()) for _ in range(copies + qcs)]
    return Header(types, names[:copies], names[copies:], count, *stream.integers(2))


def _name(record: bytes) -> str:
    return record[:256].decode(errors="replace").strip("\0 ")


def _location_bytes(real: int, form: str) -> int:
    return 3 * real + _MARK if form == "loc3d" else COORDINATES[form] * real


def _front(stream: _Stream, numbers: int, real: int, form: str) -> bytes:
    """Matches an observation's copies and QC values, links, location and type."""
    rest = (stream.pattern(size) for size in (3 * _MARK, _location_bytes(real, form), _MARK))
    return b"%b{%d}+%b" % (stream.pattern(real), numbers, b"".join(rest))


def _records(source: Source, header: Header, stream: _Stream) -> Records:
    numbers = len(header.copies) + len(header.qcs)
    for real, form in product((8, 4), COORDINATES):
        front = _front(stream, numbers, real, form)
        if re.compile(front, re.DOTALL).match(stream.data, stream.place):
            break
    starts, ends = _bounds(source, header.count, stream, front, real)
    # Each of these is the first byte inside a record.
    framed, as_real = real + 2 * _MARK, f"f{real}"
    links = starts + _MARK + numbers * framed
    location = links + 5 * _MARK
    variance = ends - _MARK - real
    columns = {
        name: stream.gather(starts + _MARK + place * framed, as_real)
        for name, place in header.wanted(source).items()
    } | {
        "next": stream.gather(links + _MARK, "i4"),
        "kind": stream.gather(location + _location_bytes(real, form) + 2 * _MARK, "i4"),
        "seconds": stream.gather(variance - 4 * _MARK, "i4"),
        "days": stream.gather(variance - 3 * _MARK, "i4"),
        "variance": stream.gather(variance, as_real),
    }
    coordinates = [
        stream.gather(location + i * real, as_real if i < 3 else "i4")
        for i in range(COORDINATES[form])
    ]
    rows = np.arange(header.count) + 1
    return Records(columns, np.column_stack(coordinates), rows, partial(record_error, source))


def _bounds(
    source: Source, count: int, stream: _Stream, front: bytes, real: int
) -> tuple[np.ndarray, np.ndarray]:
    """The bytes at which each observation starts and ends."""
    begins = re.compile(front, re.DOTALL).match
    # The time and the variance are those just before the next observation, or the file's end.
    back = b"%b%b(?=%b|\\Z)" % (stream.pattern(2 * _MARK), stream.pattern(real), front)
    finishes = re.compile(back, re.DOTALL).match
    bounds = [stream.place]
    try:
        for _ in range(count):
            if not (found := begins(stream.data, bounds[-1])):
                raise struct.error
            stream.place = found.end()
            for _ in range(_MOST_METADATA):
                if found := finishes(stream.data, stream.place):
                    break
                stream.record()
            else:
                raise struct.error
            bounds.append(found.end())
    except struct.error:
        message = f"the file is cut off or damaged here, of {count:,} observations. {FETCH_AGAIN}"
        raise record_error(source, message, len(bounds)) from None
    if bounds[-1] != len(stream.data):
        raise source.error(
            f"it goes on after the {count:,} observations of its header. {FETCH_AGAIN}"
        )
    return np.array(bounds[:-1], int), np.array(bounds[1:], int)
