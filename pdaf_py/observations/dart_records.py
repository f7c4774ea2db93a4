"""The numbers of a DART observation sequence, and the text or the bytes of its file."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdaf_py.observations.readers.dart.conventions import COORDINATES

TYPE_LETTERS = 31

_COPY_LETTERS = 64
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Sequence:
    types: list[str]
    copies: list[str]
    qcs: list[str]
    form: str
    numbers: np.ndarray  # (rows, copies and QC values)
    links: np.ndarray  # (rows, 3)
    location: np.ndarray  # (rows, its real numbers)
    which_vertical: np.ndarray  # (rows, 1) for loc3d, else (rows, 0)
    kinds: np.ndarray  # (rows, 1)
    times: np.ndarray  # (rows, 2)
    variances: np.ndarray  # (rows, 1)

    @property
    def ends(self) -> tuple[int, int]:
        return (1, len(self.kinds)) if len(self.kinds) else (-1, -1)

    def blocks(self) -> Iterator[list[np.ndarray]]:
        """The columns in the order of a record, for some rows at a time."""
        parts = (self.numbers, self.links, self.location, self.which_vertical, self.kinds)
        for first in range(0, len(self.kinds), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            yield [part[rows] for part in (*parts, self.times, self.variances)]


def as_text(sequence: Sequence) -> Iterator[str]:
    names, count = sequence.copies + sequence.qcs, len(sequence.kinds)
    yield f" obs_sequence\nobs_type_definitions\n{len(sequence.types):12}\n"
    yield from (f"{number:12} {name}\n" for number, name in enumerate(sequence.types, 1))
    yield f"  num_copies: {len(sequence.copies):12}  num_qc: {len(sequence.qcs):12}\n"
    yield f"  num_obs: {count:12}  max_num_obs: {count:12}\n"
    yield from (f"{name}\n" for name in names)
    yield "  first: {:12}  last: {:12}\n".format(*sequence.ends)
    place = " %r" * COORDINATES[sequence.form]
    record = " OBS %r\n" + " %r\n" * len(names)
    record += f" %r %r %r\nobdef\n{sequence.form}\n{place}\nkind\n %r\n %r %r\n %r\n"
    keys = iter(range(1, count + 1))
    for block in sequence.blocks():
        columns = [column.tolist() for part in block for column in part.T]
        yield "".join(record % (next(keys), *row) for row in zip(*columns, strict=True))


def as_binary(sequence: Sequence) -> Iterator[bytes]:
    names, count = sequence.copies + sequence.qcs, len(sequence.kinds)
    for record in (
        b"obs_sequence",
        b"obs_type_definitions",
        struct.pack("<i", len(sequence.types)),
        *(
            struct.pack("<i", number) + name.encode().ljust(TYPE_LETTERS)
            for number, name in enumerate(sequence.types, 1)
        ),
        struct.pack("<4i", len(sequence.copies), len(sequence.qcs), count, count),
        *(name.encode().ljust(_COPY_LETTERS) for name in names),
        struct.pack("<2i", *sequence.ends),
    ):
        yield _framed(np.frombuffer(record, "u1")[None]).tobytes()
    for block in sequence.blocks():
        numbers, links, location, which, *rest = (
            np.ascontiguousarray(part, "<f8" if part.dtype == float else "<i4").view("u1")
            for part in block
        )
        records = (*np.hsplit(numbers, len(names)), links, np.hstack([location, which]), *rest)
        yield np.hstack([_framed(record) for record in records]).tobytes()


def _framed(records: np.ndarray) -> np.ndarray:
    """Each row of bytes between two counts of them, as Fortran writes a record."""
    mark = np.full((len(records), 1), records.shape[1], "<i4").view("u1")
    return np.hstack([mark, records, mark])
