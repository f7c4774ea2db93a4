"""The HDF5 files of the Madrigal database: radar, and TEC from GNSS receivers.

One table holds all the measurements. netCDF4 reads its numbers, though not its texts, nor the
tables of texts beside it.
"""

import warnings

import numpy as np

from pdaf_py.observations.readers.madrigal_parameters import USED, Columns, midway, observations
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.times import TimeError

NAME = "Madrigal HDF5"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TABLE = "Table Layout"


def recognises(source: Source) -> bool:
    return source.data.startswith(_HDF5) and _TABLE.encode() in source.data


def read(source: Source) -> ObservationTable:
    """Each row is timed at the middle of its record. `row` counts the rows of the file's table."""
    columns = _columns(source)
    try:
        time = midway(source, columns)
    except TimeError as error:
        row = (error.index or 0) + 1
        raise source.error(
            f"row {row} of the table has ut1_unix and ut2_unix outside the years 1 to 9999. "
            + FETCH_AGAIN
        ) from None
    return observations(source, columns, time, np.arange(len(time)) + 1)


def _columns(source: Source) -> Columns:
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
    return {name.lower(): table[name].astype(float) for name in numeric if name.lower() in USED}
