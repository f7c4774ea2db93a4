"""`pdaf-py obs`: say what an observation file holds, and convert it."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.observations.dart_writer import write_sequence
from pdaf_py.observations.readers import identify, read_observations
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.readers.netcdf import read_outcome, results
from pdaf_py.observations.table import ObservationTable, distinct
from pdaf_py.observations.times import format_times
from pdaf_py.observations.writer import has_direction, write_table

_MAX_QUANTITIES = 30


def describe(
    file: Path,
    to: Path | None,
    overwrite: bool,
    *,
    form: str | None = None,
    quantities: Sequence[str] = (),
    dart_types: Sequence[str] = (),
    columns: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> None:
    """Print a summary of `file`, and write it in another format if `to` is given."""
    form, types = _form(to, form), _types(dart_types)
    if types and form in (None, "csv"):
        raise InputError("--dart-type is for writing DART's files. Add --to obs_seq.out.")
    if to is not None:
        _check_target(file, to, overwrite)
    try:
        hints = Hints.typed(columns, dates, decimal)
    except InputError as error:
        raise InputError(f"--{error}") from None
    table = read_observations(file, hints, lambda names: _named(file, quantities, names))
    rows = np.arange(len(table))
    if quantities:
        names = _named(file, quantities, distinct(table.quantity)[0].tolist(), strict=True)
        rows = rows[np.isin(table.quantity, names)]
        table = table[rows]
    facts = {"file": str(file), "format": identify(file)} | dict(_facts(table))
    for label, fact in facts.items():
        _say(f"{label:<9} {fact}")
    if len(table):
        _say("\n" + "\n".join(_aligned(list(_quantities(table)))))
    if to is None:
        return
    if form == "csv":
        write_table(table[~table.flagged] if table.flagged.any() else table, to)
        written, reason = int((~table.flagged).sum()), "flagged as bad"
    else:
        outcome = read_outcome(file)[rows] if facts["format"].startswith(results.NAME) else None
        written = write_sequence(table, to, binary=form != "dart", types=types, outcome=outcome)
        reason = "with no place" + (", or that another set has too" if outcome else "")
    left = f", and left out {len(table) - written:,} {reason}" if written < len(table) else ""
    _say(f"\nWrote {_count(written, 'row')} to {to}{left}")


def _form(to: Path | None, given: str | None) -> str | None:
    if to is None and given:
        raise InputError("--format is that of the file to write. Add --to OUT.")
    if to is None or given:
        return given
    name = to.name.lower()
    if "obs_seq" not in name or name.endswith(".csv"):
        return "csv"
    return "dart-binary" if {"bin", "binary"} & set(re.split(r"[._-]", name)) else "dart"


def _types(options: Sequence[str]) -> dict[str, str]:
    types = {}
    for option in options:
        quantity, equals, kind = (part.strip() for part in option.rpartition("="))
        if not equals or not kind:
            raise InputError(f"--dart-type: write {option!r} like temp=FLOAT_TEMPERATURE.")
        types[quantity] = kind
    return types


def _named(file: Path, wanted: Sequence[str], names: list[str], strict: bool = False) -> list[str]:
    """Those of `names` that are wanted, in any letter case. If one is absent, none or an error."""
    known = {name.lower(): name for name in names} | {name: name for name in names}
    found = [known.get(name, known.get(name.lower())) for name in wanted]
    if None not in found:
        return [name for name in found if name is not None]
    if strict:
        absent = wanted[found.index(None)]
        raise InputError(f"{file}: has no quantity {absent!r}. {suggest(absent, names)}")
    return []


def _say(text: str) -> None:
    """Print, even names that the terminal's encoding cannot show. A pipe may stop reading."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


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
    if table.flagged.any():
        yield "flagged", f"{_count(table.flagged.sum(), 'row')}, as bad by their producer"
    times = np.unique(table.time[~gaps["time"]])
    if len(times):
        first, last = format_times(times[[0, -1]])
        yield "period", f"{first} to {last}, {_count(len(times), 'time')}"
    area = [
        f"{name} {_range(getattr(table, name))}" for name in ("lon", "lat") if not gaps[name].all()
    ]
    for units in distinct(table.vertical_units[~gaps["vertical"]])[0][:_MAX_QUANTITIES].tolist():
        levels = table.vertical[table.vertical_units == units]
        area.append(f"vertical {_range(levels)}" + (f" ({_shown(units)})" if units else ""))
    if area:
        yield "area", ", ".join(area)
    if sighted := has_direction(table).sum():
        angles = f"azimuth {_range(table.azimuth)}, elevation {_range(table.elevation)}"
        yield "direction", f"{angles}, in {_count(sighted, 'row')}"


def _quantities(table: ObservationTable) -> Iterator[tuple[str, ...]]:
    """A row for each, with its units and its flagged rows if any quantity has such."""
    keep = [True] * 4 + [(table.units != "").any(), table.flagged.any()]
    yield tuple(compress(("quantity", "rows", "value", "error_std", "units", "flagged"), keep))
    names = distinct(table.quantity)[0].tolist()
    for name in names[:_MAX_QUANTITIES]:
        rows = table.quantity == name
        cells = (
            _shown(name) or "(unnamed)",
            f"{rows.sum():,}",
            _range(table.value[rows]),
            _range(table.error_std[rows]),
            ", ".join(map(_shown, filter(None, distinct(table.units[rows])[0][:4].tolist()))),
            f"{table.flagged[rows].sum():,}",
        )
        yield tuple(compress(cells, keep))
    if len(names) > _MAX_QUANTITIES:
        yield tuple(compress((f"and {len(names) - _MAX_QUANTITIES:,} more", *[""] * 5), keep))


def _shown(text: str) -> str:
    """A file's control characters must not reach the terminal."""
    return text if text.isprintable() else repr(text)


def _aligned(rows: list[tuple[str, ...]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _range(column: np.ndarray) -> str:
    finite = column[np.isfinite(column)]
    return f"{finite.min():g} to {finite.max():g}" if len(finite) else "none"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
