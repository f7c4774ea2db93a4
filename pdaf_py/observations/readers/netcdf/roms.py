"""The observation files of ROMS 4D-Var."""

import numpy as np

from pdaf_py.observations.readers.netcdf.file import File, Variable
from pdaf_py.observations.readers.records import record_error, root, stated_errors
from pdaf_py.observations.table import ObservationTable

NAME = "ROMS observations"

_NAMES = dict(enumerate(("zeta", "ubar", "vbar", "u", "v", "temperature", "salinity"), start=1))
_UNITS = {1: "m", 2: "m s-1", 3: "m s-1", 4: "m s-1", 5: "m s-1", 6: "degC", 7: "psu"}
_WITHOUT_LEVELS = (1, 2, 3)


def holds(file: File) -> bool:
    return bool(file.find("obs_type") and file.find("obs_value") and file.find("obs_error"))


def read(file: File) -> ObservationTable:
    like, kinds = file.need("obs_value"), file.need("obs_type")
    value, types = file.numbers(like), file.numbers(kinds, like)
    if len(untyped := np.flatnonzero(~(types >= 1) & ~np.isnan(value))):
        message = f"obs_type is {types[untyped[0]]:g}. Give the number of a state variable."
        raise record_error(file.source, message, untyped[0] + 1)
    present, index = np.unique(np.nan_to_num(types), return_inverse=True)
    names = _NAMES | _stated_names(kinds)
    # Below zero, it is a height in metres. Above, it is a level, counted from the bottom.
    depth = file.numbers(file.find("obs_depth"), like)
    depth[np.isin(types, _WITHOUT_LEVELS)] = np.nan
    error_std = root(file.numbers(file.need("obs_error"), like))
    return ObservationTable.of(
        value,
        time=file.times(file.find("obs_time"), like),
        lon=file.numbers(file.need("obs_lon"), like),
        lat=file.numbers(file.need("obs_lat"), like),
        vertical=np.abs(depth),
        vertical_units=np.select([depth > 0, depth <= 0], ["level", "m down"], ""),
        quantity=np.array([names.get(kind, f"type_{kind:g}") for kind in present], str)[index],
        units=np.array([_UNITS.get(kind, "") for kind in present], str)[index],
        error_std=stated_errors(error_std, value, np.zeros(len(value), bool)),
        row=np.arange(len(value)) + 1,
    )


def _stated_names(kinds: Variable) -> dict[int, str]:
    numbers = np.ravel(kinds.attributes.get("flag_values", [])).tolist()
    names = kinds.text("flag_meanings").split()
    return dict(zip(numbers, names, strict=True)) if len(numbers) == len(names) else {}
