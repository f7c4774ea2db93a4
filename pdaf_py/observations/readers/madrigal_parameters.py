"""What the parameters of a Madrigal table mean, whether it came as HDF5 or as text.

A parameter's error has its name after a "d".
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pdaf_py.errors import warn
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.times import decode_times

Columns = dict[str, np.ndarray]
_Measured = tuple[np.ndarray, np.ndarray]  # values and their errors

ASSUMED, KNOWN_BAD = -1.0, -2.0  # in place of an error
MEASURED = ("ne", "nel", "ti", "te", "vo", "tec", "los_tec")
_RECORD = ("ut1_unix", "ut2_unix")
# The table's columns, and the parameters that fill them.
_CELL = {"lat": "gdlat", "lon": "glon"}
_GATE = _CELL | {"vertical": "gdalt"}
_RAY = {"lat": "gdlatr", "lon": "gdlonr", "azimuth": "azm", "elevation": "elm"}
USED = frozenset(
    [d + name for name in (*MEASURED, "tr") for d in ("", "d")]
    + [*_RECORD, *_GATE.values(), *_RAY.values(), "az1", "az2", "el1", "el2", "kinst"]
)
_LEAST_LOG_ERROR = 3.0


def midway(source: Source, columns: Columns) -> np.ndarray:
    """The middle of each row's record, or a TimeError."""
    _require(source, columns, _RECORD)
    middle = (columns["ut1_unix"] + columns["ut2_unix"]) / 2
    return decode_times(middle, "seconds since 1970-01-01")


def observations(
    source: Source, columns: Columns, time: np.ndarray, row: np.ndarray
) -> ObservationTable:
    """Quantity after quantity: in m-3, K, m/s and TECU, with `vertical` in km."""
    if "los_tec" in columns:  # The `tec` beside it is the same measurement, mapped to the vertical.
        found, place = {"slant_tec": _measured(columns, "los_tec")}, _RAY
    elif (found := _plasma(columns)) or "vo" in columns:
        place = _GATE
    elif "tec" in columns:
        found, place = {"tec": _measured(columns, "tec")}, _CELL
    else:
        raise source.error(
            f"the table has none of the parameters {', '.join(MEASURED)}. Choose a file of an "
            "incoherent-scatter radar or of GNSS receivers, or write the values as a CSV table."
        )
    _require(source, columns, list(place.values()))
    where = {column: columns[name] for column, name in place.items()}
    rows = partial(ObservationTable.of, time=time, row=row, **where)
    tables = [rows(value=v, quantity=name, error_std=error) for name, (v, error) in found.items()]
    if place is _GATE and "vo" in columns:
        if (beam := _beam(columns)) is not None:
            value, error = _measured(columns, "vo")
            tables.append(rows(value=value, quantity="ion_velocity", error_std=error, **beam))
        elif not tables:
            _require(source, columns, ("azm", "elm"))
        else:
            warn(
                f"{source.path}: the ion velocity vo is left out, since the table does not say "
                "where the beam points. To get it, choose the parameters azm and elm too."
            )
    return ObservationTable.join(tables)


def _require(source: Source, columns: Columns, names: Sequence[str]) -> None:
    if absent := [name for name in names if name not in columns]:
        raise source.error(
            f"the table has no {', '.join(absent)}. Have Madrigal derive them: choose the "
            f"parameters {', '.join(names)} beside the measured ones."
        )


def _beam(columns: Columns) -> Columns | None:
    """Its direction at each gate, at the middle of the record, if the table gives it."""
    pointing = []
    for angle in ("az", "el"):
        if f"{angle}m" in columns:
            pointing.append(columns[f"{angle}m"])
        elif f"{angle}1" in columns:
            first = columns[f"{angle}1"]
            turn = (columns.get(f"{angle}2", first) - first + 180) % 360 - 180
            pointing.append(first + turn / 2)
        else:
            return None
    # Imported here, since it brings numba, which would double the start-up for any other file.
    from pdaf_py.observations.readers.beams import at_gates

    radar = columns.get("kinst", np.zeros(len(columns["gdlat"])))
    azimuth, elevation = at_gates(
        pointing[0], pointing[1], columns["gdlat"], columns["gdalt"], radar
    )
    return {"azimuth": azimuth, "elevation": elevation}


def _plasma(columns: Columns) -> dict[str, _Measured]:
    found = {}
    with np.errstate(over="ignore", invalid="ignore"):
        if "ne" in columns:
            found["electron_density"] = _measured(columns, "ne")
        elif "nel" in columns:
            # Madrigal stores the logarithm of the error. A small number can only be the error of
            # the logarithm, since no radar measures to a thousand electrons in a cubic metre.
            log, error = _measured(columns, "nel")
            error = np.where(error < _LEAST_LOG_ERROR, np.log(10) * error * 10**log, 10**error)
            found["electron_density"] = 10**log, error
        if "ti" in columns:
            found["ion_temperature"] = _measured(columns, "ti")
        if "te" in columns:
            found["electron_temperature"] = _measured(columns, "te")
        elif "ti" in columns and "tr" in columns:
            # The files lack the covariance of the two, so their errors count as independent.
            (ion, ion_error), (ratio, ratio_error) = (_measured(columns, n) for n in ("ti", "tr"))
            error = np.hypot(ratio * ion_error, ion * ratio_error)
            found["electron_temperature"] = ion * ratio, np.where(error > 0, error, np.nan)
    return found


def _measured(columns: Columns, name: str) -> _Measured:
    """A value that was assumed or is known to be bad is missing. So is an error rounded to 0."""
    value = columns[name]
    error = columns.get(f"d{name}", np.full(len(value), np.nan))
    value = np.where((error == ASSUMED) | (error == KNOWN_BAD), np.nan, value)
    return value, np.where(error > 0, error, np.nan)
