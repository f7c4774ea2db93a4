"""The observations.nc of a run."""

from dataclasses import dataclass

import numpy as np

from pdaf_py.errors import require_format
from pdaf_py.observations.readers.netcdf.file import File
from pdaf_py.observations.table import DIRECTION, ObservationTable

NAME = "pdaf-py's observations.nc"

_NUMBERS = ("lon", "lat", "vertical", "error_std", *DIRECTION)
_TEXTS = ("quantity", "units", "vertical_units")
_ESTIMATES = ("forecast_mean", "forecast_spread", "analysis_mean", "analysis_spread")


@dataclass(frozen=True)
class Outcome:
    """What a run made of each row."""

    fates: np.ndarray  # their names
    estimates: dict[str, np.ndarray]
    spherical: bool

    def __getitem__(self, rows: np.ndarray) -> "Outcome":
        estimates = {name: column[rows] for name, column in self.estimates.items()}
        return Outcome(self.fates[rows], estimates, self.spherical)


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
        **{name: _texts(file, name) for name in _TEXTS if file.find(name)},
        flagged=_texts(file, "fate") == "flagged",
        row=np.arange(like.size) + 1,
    )


def outcome(file: File) -> Outcome:
    estimates = {name: file.numbers(file.need(name), file.need("value")) for name in _ESTIMATES}
    return Outcome(_texts(file, "fate"), estimates, file.need("lon").units == "degrees_east")


def _texts(file: File, name: str) -> np.ndarray:
    variable = file.need(name)
    return file.spread(file.texts(variable), variable, file.need("value"))
