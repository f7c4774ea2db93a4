"""`pdaf-py obs`: say what an observation file holds, and convert it to the plain table."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations.readers import identify, read_observations
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.times import format_times
from pdaf_py.observations.writer import has_direction, write_table

_MAX_QUANTITIES = 30


def describe(file: Path, to: Path | None, overwrite: bool) -> None:
    """Print a summary of `file`, and write it as the plain table if `to` is given."""
    if to is not None:
        _check_target(file, to, overwrite)
    table = read_observations(file)
    facts = [("file", str(file)), ("format", identify(file)), *_facts(table)]
    for label, fact in facts:
        _say(f"{label:<9} {fact}")
    if len(table):
        _say("\n" + "\n".join(_aligned(list(_quantities(table)))))
    if to is not None:
        write_table(table, to)
        _say(f"\nWrote {_count(len(table), 'row')} to {to}")


def _say(text: str) -> None:
    """Print, even names that the terminal's encoding cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _check_target(file: Path, to: Path, overwrite: bool) -> None:
    # The name as the writer resolves it. Unlike Path, os.path raises nothing for a bad name.
    target = os.path.realpath(to)
    if not os.path.lexists(target):
        return
    with suppress(OSError):  # The reader and the writer say what is wrong with their files.
        if file.samefile(target):
            raise InputError(f"{to}: this is the input file. Give --to another name.")
    if not overwrite:
        raise InputError(f"{to}: exists already. Give --to another name, or add --overwrite.")


def _facts(table: ObservationTable) -> Iterator[tuple[str, str]]:
    yield "rows", f"{len(table):,}"
    gaps = {"time": np.isnat(table.time), "quantity": table.quantity == ""}
    for column in ("lon", "lat", "vertical", "value", "error_std"):
        gaps[column] = ~np.isfinite(getattr(table, column))
    missing = [
        f"{column} in {'all rows' if gap.all() else _count(gap.sum(), 'row')}"
        for column, gap in gaps.items()
        if gap.any()
    ]
    yield "missing", ", ".join(missing) or "nothing"
    times = np.unique(table.time[~gaps["time"]])
    if len(times):
        first, last = format_times(times[[0, -1]])
        yield "period", f"{first} to {last}, {_count(len(times), 'time')}"
    area = [
        f"{column} {_range(getattr(table, column))}"
        for column in ("lon", "lat", "vertical")
        if not gaps[column].all()
    ]
    if area:
        yield "area", ", ".join(area)
    if sighted := has_direction(table).sum():
        angles = f"azimuth {_range(table.azimuth)}, elevation {_range(table.elevation)}"
        yield "direction", f"{angles}, in {_count(sighted, 'row')}"


def _quantities(table: ObservationTable) -> Iterator[tuple[str, ...]]:
    yield "quantity", "rows", "value", "error_std"
    names = np.unique(table.quantity).tolist()
    for name in names[:_MAX_QUANTITIES]:
        rows = table.quantity == name
        # A file's control characters must not reach the terminal.
        shown = (name if name.isprintable() else repr(name)) or "(unnamed)"
        yield shown, f"{rows.sum():,}", _range(table.value[rows]), _range(table.error_std[rows])
    if len(names) > _MAX_QUANTITIES:
        yield f"and {len(names) - _MAX_QUANTITIES:,} more", "", "", ""


def _aligned(rows: list[tuple[str, ...]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _range(column: np.ndarray) -> str:
    finite = column[np.isfinite(column)]
    return f"{finite.min():g} to {finite.max():g}" if len(finite) else "none"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
