"""Incoherent-scatter radar, in the HDF5 files of the Madrigal database.

One table has a row for each range gate of each record. A parameter's error has its name after a
"d". netCDF4 reads that table, though not the tables of texts beside it.
"""

import warnings

import numpy as np

from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.times import TimeError, decode_times

NAME = "Madrigal HDF5"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TABLE = "Table Layout"
_PLACE = ("ut1_unix", "ut2_unix", "gdlat", "glon", "gdalt")
_ASSUMED, _KNOWN_BAD = -1.0, -2.0  # in place of an error
_LEAST_LOG_ERROR = 3.0

_Columns = dict[str, np.ndarray]
_Measured = tuple[np.ndarray, np.ndarray]  # values and their errors


def recognises(source: Source) -> bool:
    return source.data.startswith(_HDF5) and _TABLE.encode() in source.data


def read(source: Source) -> ObservationTable:
    """Electron density in m-3, then ion and electron temperature in K, with `vertical` in km.

    Each is timed at the middle of its record. `row` counts the rows of the file's table.
    """
    columns = _columns(source)
    quantities = _quantities(columns)
    if not quantities:
        raise source.error(
            "the table has none of the parameters ne, nel, ti and te. Choose a file of "
            "an incoherent-scatter radar, or write the values as a CSV table."
        )
    if absent := [name for name in _PLACE if name not in columns]:
        raise source.error(
            f"the table has no {', '.join(absent)}. Have Madrigal derive them: choose the "
            f"parameters {', '.join(_PLACE)} beside the measured ones, and HDF5 as the format."
        )
    try:
        middle = (columns["ut1_unix"] + columns["ut2_unix"]) / 2
        time = decode_times(middle, "seconds since 1970-01-01")
    except TimeError as error:
        row = (error.index or 0) + 1
        raise source.error(
            f"row {row} of the table has ut1_unix and ut2_unix outside the years 1 to 9999. "
            + FETCH_AGAIN
        ) from None
    return ObservationTable.join(
        [
            ObservationTable.of(
                value,
                time=time,
                lon=columns["glon"],
                lat=columns["gdlat"],
                vertical=columns["gdalt"],
                quantity=quantity,
                error_std=error_std,
                row=np.arange(len(time)) + 1,
            )
            for quantity, (value, error_std) in quantities.items()
        ]
    )


def _columns(source: Source) -> _Columns:
    import netCDF4

    try:
        with (
            warnings.catch_warnings(action="ignore"),  # one for each table of texts
            netCDF4.Dataset("madrigal", memory=source.data) as file,
        ):
            table = np.ravel(file[f"Data/{_TABLE}"][:])
    except LookupError:
        table = np.empty(0)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise source.error(
            f"the HDF5 data is cut off or damaged ({cause}). {FETCH_AGAIN}"
        ) from None
    if not table.dtype.names:
        raise source.error(
            f"found no table of numbers at 'Data/{_TABLE}'. Have Madrigal write the file anew, "
            "without parameters that are texts."
        )
    numeric = (name for name in table.dtype.names if table.dtype[name].kind in "fiu")
    return {name.lower(): table[name].astype(float) for name in numeric}


def _quantities(columns: _Columns) -> dict[str, _Measured]:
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


def _measured(columns: _Columns, name: str) -> _Measured:
    """A value that was assumed or is known to be bad is missing. So is an error rounded to 0."""
    value = columns[name]
    error = columns.get(f"d{name}", np.full(len(value), np.nan))
    value = np.where((error == _ASSUMED) | (error == _KNOWN_BAD), np.nan, value)
    return value, np.where(error > 0, error, np.nan)
