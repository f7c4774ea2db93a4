"""Writes the plain table."""

import re
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations.table import COLUMNS, DIRECTION, ObservationTable
from pdaf_py.observations.times import format_times

# Spreadsheets run a cell that starts with one of these signs, unless an apostrophe comes first.
# Text that has such apostrophes already gets one more, so that the reader can always take one off.
FORMULA = re.compile(r"'*[=+\-@]")

_ROWS_AT_ONCE = 50_000


def write_table(table: ObservationTable, path: Path) -> None:
    """Write UTF-8 CSV: the seven columns, and the direction if any row has one.

    `path` gets the whole table or stays as it was.
    """
    further = DIRECTION if has_direction(table).any() else ()
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a folder or a device. Name a file to write.")
        target = path.resolve()  # A link stays a link.
        draft = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                file.write(",".join(COLUMNS + further) + "\n")
                for start in range(0, len(table), _ROWS_AT_ONCE):
                    file.writelines(_lines(table[start : start + _ROWS_AT_ONCE], further))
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


def _lines(table: ObservationTable, further: tuple[str, ...]) -> Iterator[str]:
    quantities = table.quantity.tolist()
    cells = {quantity: _text(quantity) for quantity in set(quantities)}
    rows = zip(
        format_times(table.time).tolist(),
        _numbers(table.lon),
        _numbers(table.lat),
        _numbers(table.vertical),
        map(cells.__getitem__, quantities),
        _numbers(table.value, missing="NaN"),  # A row of empty cells would not count as a row.
        _numbers(table.error_std),
        *(_numbers(getattr(table, column)) for column in further),
        strict=True,
    )
    return (",".join(row) + "\n" for row in rows)


def _numbers(column: np.ndarray, missing: str = "") -> list[str]:
    return [missing if text == "nan" else text for text in map(repr, column.tolist())]


def _text(text: str) -> str:
    text = text.strip()
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\s]', text) else text
