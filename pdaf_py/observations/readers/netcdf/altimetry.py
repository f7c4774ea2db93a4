"""Sea level from DUACS (AVISO, Copernicus Marine): along the track (L3), or as maps (L4)."""

import re

import numpy as np

from pdaf_py.observations.readers.netcdf.file import File, Variable
from pdaf_py.observations.table import ObservationTable

NAME = "DUACS altimetry"

_MEASURED = re.compile(r"(sla|adt|ssha)(_(un)?filtered)?|[uv]gosa?")
_LON, _LAT = ("longitude", "lon"), ("latitude", "lat")


def holds(file: File) -> bool:
    return bool(_quantities(file) and file.find(*_LON) and file.find(*_LAT))


def read(file: File) -> ObservationTable:
    quantities = file.chosen(_quantities(file))
    return ObservationTable.join([_rows(file, *item) for item in quantities.items()])


def _quantities(file: File) -> dict[str, Variable]:
    """Newer tracks have no ADT. It is SLA plus `mdt`, and is listed with the variable of SLA."""
    found = {
        name.lower(): v for name, v in file.variables.items() if _MEASURED.fullmatch(name.lower())
    }
    if file.find("mdt"):
        for name in [name for name in found if name.startswith("sla")]:
            found.setdefault(name.replace("sla", "adt"), found[name])
    return found


def _rows(file: File, name: str, variable: Variable) -> ObservationTable:
    value, lon, lat = file.numbers(variable), file.need(*_LON), file.need(*_LAT)
    if name != variable.name.lower():
        value += file.numbers(file.need("mdt"), variable)
    # A gap in a track is a missing observation, but the land of a map is none.
    rows = np.flatnonzero(~np.isnan(value) | (lon.dimensions == lat.dimensions))
    error = file.find(f"err_{name}", *(["err"] if name == "sla" else []))
    error_std = file.numbers(error, variable)[rows]
    return ObservationTable.of(
        value[rows],
        time=file.times(file.find("time"), variable)[rows],
        lon=file.numbers(lon, variable)[rows],
        lat=file.numbers(lat, variable)[rows],
        quantity=name,
        error_std=np.where(error_std > 0, error_std, np.nan),
        units=variable.units,
        row=rows + 1,
    )
