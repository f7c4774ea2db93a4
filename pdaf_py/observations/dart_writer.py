"""Writes DART's observation sequences: an obs_seq.out, or an obs_seq.final with a run's results."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError, suggest, warn
from pdaf_py.observations.dart_records import TYPE_LETTERS, Sequence, as_binary, as_text
from pdaf_py.observations.readers.dart import conventions as dart
from pdaf_py.observations.readers.netcdf.results import Outcome
from pdaf_py.observations.readers.records import WORST_GOOD_MARK
from pdaf_py.observations.table import ObservationTable, distinct
from pdaf_py.observations.vertical import metres, parts
from pdaf_py.observations.writer import replacing
from pdaf_py.units import conversion

_COPIES = {
    "prior ensemble mean": "forecast_mean",
    "posterior ensemble mean": "analysis_mean",
    "prior ensemble spread": "forecast_spread",
    "posterior ensemble spread": "analysis_spread",
}
_NO_POSTERIOR, _NO_PRIOR, _NOT_CHOSEN = 2, 4, 5  # The first is added to 0 or 1.
_CODES = {
    "used": 0,
    "verified": 1,
    **dict.fromkeys(
        ("not_finite", "not_positive", "no_error", "outside_domain", "land"), _NO_PRIOR
    ),
    "flagged": dart.BAD_INCOMING_QC,
    "outlier": 7,
    "other_vertical": 8,
}
_IN_ANOTHER_SET = ("withheld", "not_withheld")
_UNNAMED = "RAW_STATE_VARIABLE"
_WITH_METADATA = re.compile(r"GPSRO_.*|.*_(RADIAL_VELOCITY|RADIANCE|TB|1D_INTEGRAL|SLANT_TEC)")


def write_sequence(
    table: ObservationTable,
    path: Path,
    *,
    binary: bool = False,
    types: Mapping[str, str] | None = None,
    outcome: Outcome | None = None,
) -> int:
    """Write the rows that have a place, in the order of time, and say how many they are.

    A row that a run withheld from one set for another is written once, with its fate there.
    `types` gives DART's names for quantities. `path` gets the whole file or stays as it was.
    """
    form = _form(table, outcome)
    placed = np.isfinite(table.lon) & (np.isfinite(table.lat) | (form == "loc1d"))
    placed &= (np.abs(table.lat) <= 90) | (form != "loc3d")
    if outcome:
        placed &= ~np.isin(outcome.fates, _IN_ANOTHER_SET)
    seconds = _seconds(table, path)
    rows = np.flatnonzero(placed)[seconds[placed].argsort(kind="stable")]
    names = _type_names(distinct(table.quantity)[0].tolist(), types or {}, path)
    sequence = _sequence(table[rows], seconds[rows], form, names, outcome and outcome[rows], path)
    with replacing(path) as file:
        file.writelines(as_binary(sequence) if binary else map(str.encode, as_text(sequence)))
    return len(rows)


def _form(table: ObservationTable, outcome: Outcome | None) -> str:
    """A table does not say whether its places are degrees, so most of them must show it."""
    if np.isnan(table.lat).all():
        return "loc1d"
    beyond = (np.abs(table.lon) > 360) | (np.abs(table.lat) > 90)
    return "loc3d" if (outcome.spherical if outcome else beyond.mean() < 0.5) else "loc3Dxyz"


def _seconds(table: ObservationTable, path: Path) -> np.ndarray:
    seconds = np.rint(np.nan_to_num((table.time - dart.EPOCH) / np.timedelta64(1, "s")))
    if (seconds < 0).any():
        raise InputError(
            f"{path}: DART's times start in 1601, and a row is of {table.time[seconds.argmin()]}. "
            "Write a CSV table instead."
        )
    return np.asarray(seconds, np.int64)


def _type_names(quantities: list[str], given: Mapping[str, str], path: Path) -> dict[str, str]:
    for quantity in given:
        if quantity not in quantities:
            raise InputError(
                f"--dart-type: the file has no quantity {quantity!r}. "
                + suggest(quantity, quantities)
            )
    names = {
        q: re.sub(r"[^A-Z0-9]", "_", (given.get(q, q) or _UNNAMED).upper()) for q in quantities
    }
    owners: dict[str, str] = {}
    for quantity, name in names.items():
        other = owners.setdefault(name, quantity)
        if len(name) > TYPE_LETTERS or (other != quantity and not given.keys() & {other, quantity}):
            raise InputError(
                f"{path}: the quantity {quantity!r} needs a DART type of its own, of at most "
                f"{TYPE_LETTERS} letters. Name one, as in --dart-type {quantity}=FLOAT_TEMPERATURE."
            )
    if lacking := sorted(filter(_WITH_METADATA.fullmatch, owners)):
        warn(
            f"{path}: DART's programs expect metadata with {', '.join(lacking)}, and none is "
            "written. Rename such types with --dart-type."
        )
    return names


def _sequence(
    table: ObservationTable,
    seconds: np.ndarray,
    form: str,
    names: Mapping[str, str],
    outcome: Outcome | None,
    path: Path,
) -> Sequence:
    types = sorted(set(names.values()))
    quantities, index = distinct(table.quantity)
    kinds = np.array([types.index(names[quantity]) for quantity in quantities], int)[index]
    scale, offset = _to_units_of_types(table.units, kinds, types, path)
    copies = {"observation": table.value * scale + offset}
    qcs = {"Data QC": np.where(table.flagged, WORST_GOOD_MARK + 1.0, 0.0)}
    if outcome:
        for copy, name in _COPIES.items():
            copies[copy] = outcome.estimates[name] * scale + (offset if "mean" in name else 0)
        qcs[dart.OWN_QC] = _codes(outcome)
    location, which = [table.lon], np.empty((len(table), 0), int)
    if form == "loc3Dxyz":
        location = [table.lon, table.lat, table.vertical]
    elif form == "loc3d":
        at_depth = np.array([dart.has_depth(name) for name in types], bool)[kinds]
        vertical, which = _vertical(table, at_depth, path)
        location = [np.radians(table.lon % 360), np.radians(table.lat), vertical]
    keys = np.arange(len(table)) + 1
    links = np.column_stack([keys - 1, keys + 1, 0 * keys])
    return Sequence(
        types,
        list(copies),
        list(qcs),
        form,
        numbers=_filled(*copies.values(), *qcs.values()),
        links=np.where((links < 1) | (links > len(table)), -1, links),
        location=_filled(*location),
        which_vertical=which,
        kinds=kinds[:, None] + 1,
        times=np.column_stack(np.divmod(seconds, dart.DAY_SECONDS)[::-1]),
        variances=_filled((table.error_std * scale) ** 2),
    )


def _filled(*columns: np.ndarray) -> np.ndarray:
    numbers = np.column_stack(columns)
    return np.where(np.isfinite(numbers), numbers, dart.MISSING)


def _codes(outcome: Outcome) -> np.ndarray:
    fates, index = distinct(outcome.fates)
    codes = np.array([_CODES.get(fate, _NOT_CHOSEN) for fate in fates], float)[index]
    accepted = codes <= _CODES["verified"]
    codes[accepted & np.isnan(outcome.estimates["analysis_mean"])] += _NO_POSTERIOR
    codes[accepted & np.isnan(outcome.estimates["forecast_mean"])] = _NO_PRIOR
    return codes


def _to_units_of_types(
    units: np.ndarray, kinds: np.ndarray, types: list[str], path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's scale and offset. A type that implies no units takes those of its first row."""
    scale, offset = np.ones(len(units)), np.zeros(len(units))
    for kind in np.unique(kinds):
        of_kind = kinds == kind
        wanted = dart.units_of(types[kind]) or str(units[of_kind][0])
        for found in distinct(units[of_kind])[0].tolist():
            if not (change := conversion(found, wanted)):
                raise InputError(
                    f"{path}: {types[kind]} is in {wanted}, and some of its rows are in {found!r}. "
                    "Choose another type with --dart-type."
                )
            rows = of_kind & (units == found)
            scale[rows], offset[rows] = change
    return scale, offset


def _vertical(
    table: ObservationTable, at_depth: np.ndarray, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """DART's vertical coordinate, and its type as a column. `at_depth`: its "height" is a depth."""
    vertical, which = np.zeros(len(table)), np.full(len(table), dart.UNDEFINED)
    given, upward = np.isfinite(table.vertical), np.where(at_depth, -1, 1)
    named = {dart.VERTICAL_UNITS[kind]: kind for kind in (dart.LEVEL, dart.SCALE_HEIGHT)}
    for units in distinct(table.vertical_units[given])[0].tolist():
        rows = given & (table.vertical_units == units)
        (unit, direction), values = parts(units), table.vertical[rows]
        if units in named:
            kind = named[units]
        elif units == "dbar":
            import gsw

            height = gsw.z_from_p(np.maximum(values, 0), table.lat[rows])
            values, kind = height * upward[rows], dart.HEIGHT
        elif scale := metres(unit):
            sign = {"up": upward[rows], "down": -upward[rows], "": 1}[direction]
            values, kind = values * scale * sign, dart.HEIGHT
        elif units and (change := conversion(units, "Pa")):
            values, kind = values * change.scale, dart.PRESSURE
        else:
            kind = dart.HEIGHT
            warn(
                f"{path}: in {rows.sum():,} rows, `vertical` has {repr(units) if units else 'no'} "
                "units, and is written unchanged as DART's height in metres."
            )
        vertical[rows], which[rows] = values, kind
    return vertical, which[:, None]
