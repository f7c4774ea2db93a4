"""Writes the plain table."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations.table import COLUMNS, DIRECTION, ObservationTable
from pdaf_py.observations.times import format_times

# Spreadsheets run a cell that starts with one of these signs, unless an apostrophe comes first.
# Text that has such apostrophes already gets one more, so that the reader can always take one off.
FORMULA = re.compile(r"'*[=+\-@]")

_UNITS = ("units", "vertical_units")
_ROWS_AT_ONCE = 50_000


def write_table(table: ObservationTable, path: Path) -> None:
    """Write UTF-8 CSV: the seven columns, and the direction and the units if any row has them."""
    angles = DIRECTION if has_direction(table).any() else ()
    units = tuple(name for name in _UNITS if (getattr(table, name) != "").any())
    with replacing(path) as file:
        file.write((",".join(COLUMNS + angles + units) + "\n").encode())
        for start in range(0, len(table), _ROWS_AT_ONCE):
            lines = _lines(table[start : start + _ROWS_AT_ONCE], angles, units)
            file.write("".join(lines).encode())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write. `path` gets all of it, or stays as it was."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a folder or a device. Name a file to write.")
        target = path.resolve()  # A link stays a link.
        draft = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with draft.open("xb") as file:
                yield file
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, RuntimeError) as error:  # The latter is a loop of links.
        raise InputError(
            f"{path}: cannot be written ({getattr(error, 'strerror', error)}). "
            "Choose a folder that exists, has room, and that you may write to."
        ) from None


def has_direction(table: ObservationTable) -> np.ndarray:
    """Whether each row has an azimuth or an elevation."""
    return np.asarray(~np.isnan(table.azimuth) | ~np.isnan(table.elevation))


def _lines(
    table: ObservationTable, angles: tuple[str, ...], units: tuple[str, ...]
) -> Iterator[str]:
    rows = zip(
        format_times(table.time).tolist(),
        _numbers(table.lon),
        _numbers(table.lat),
        _numbers(table.vertical),
        _texts(table.quantity),
        _numbers(table.value, missing="NaN"),  # A row of empty cells would not count as a row.
        _numbers(table.error_std),
        *(_numbers(getattr(table, column)) for column in angles),
        *(_texts(getattr(table, column)) for column in units),
        strict=True,
    )
    return (",".join(row) + "\n" for row in rows)


def _numbers(column: np.ndarray, missing: str = "") -> list[str]:
    return [missing if text == "nan" else text for text in map(repr, column.tolist())]


def _texts(column: np.ndarray) -> Iterator[str]:
    texts = column.tolist()
    cells = {text: _text(text) for text in set(texts)}
    return map(cells.__getitem__, texts)


def _text(text: str) -> str:
    text = text.strip()
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\s]', text) else text
