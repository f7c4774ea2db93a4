"""The observations.nc of a run."""

import numpy as np

from pdaf_py.errors import require_format
from pdaf_py.observations.readers.netcdf.file import File
from pdaf_py.observations.table import DIRECTION, ObservationTable

NAME = "pdaf-py's observations.nc"

_NUMBERS = ("lon", "lat", "vertical", "error_std", *DIRECTION)
_TEXTS = ("quantity", "units", "vertical_units")


def holds(file: File) -> bool:
    return "pdaf_py_format" in file.attributes and bool(file.find("fate"))


def read(file: File) -> ObservationTable:
    from pdaf_py.output.netcdf import FORMAT

    stated = np.ravel(file.attributes["pdaf_py_format"]).tolist()
    require_format(stated[0] if stated else None, FORMAT, file.source.path)
    like = file.need("value")
    return ObservationTable.of(
        file.numbers(like),
        time=file.times(file.need("time"), like),
        **{name: file.numbers(file.find(name), like) for name in _NUMBERS},
        **{name: column(file, name) for name in _TEXTS if file.find(name)},
        flagged=column(file, "fate") == "flagged",
        row=np.arange(like.size) + 1,
    )


def column(file: File, name: str) -> np.ndarray:
    """Numbers or texts, one for each row."""
    variable, like = file.need(name), file.need("value")
    if variable.numeric:
        return file.numbers(variable, like)
    return file.spread(file.texts(variable), variable, like)
