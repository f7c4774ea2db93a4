"""The HDF5 files of the Madrigal database: radar, and TEC from GNSS receivers.

One table holds all the measurements. netCDF4 reads its numbers, though not its texts, nor the
tables of texts beside it.
"""

import numpy as np

from pdaf_py.observations.readers.madrigal_parameters import USED, Columns, midway, observations
from pdaf_py.observations.readers.netcdf import library
from pdaf_py.observations.readers.netcdf.file import opened
from pdaf_py.observations.readers.packing import TRUSTED_BYTES
from pdaf_py.observations.readers.records import MAX_VALUES, check_claim
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.times import TimeError

NAME = "Madrigal HDF5"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TABLE = "Table Layout"
_TIGHTEST = 200  # times the size of the file: the largest table that it is trusted to hold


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
    table: np.ndarray = np.empty(0)
    with opened(source) as file:
        if (found := file.variables.get(f"Data/{_TABLE}")) and found.dtype.names:
            room = max(TRUSTED_BYTES, _TIGHTEST * len(source.data)) // found.dtype.itemsize
            check_claim(source, found.unpacked, "rows", min(room, MAX_VALUES))
            size = found.unpacked * len(found.dtype.names)
            table = np.ravel(library.call("values", found.name, size=size))
    if not table.dtype.names:
        raise source.error(
            f"found no table of numbers at 'Data/{_TABLE}'. Have Madrigal write the file anew, "
            "without parameters that are texts."
        )
    numeric = (name for name in table.dtype.names if table.dtype[name].kind in "fiu")
    return {name.lower(): table[name].astype(float) for name in numeric if name.lower() in USED}
