"""Argo's profile files, of one cycle or many: core, biogeochemical and synthetic."""

import numpy as np

from pdaf_py.observations.readers.netcdf.file import File, Variable
from pdaf_py.observations.readers.records import record_error
from pdaf_py.observations.readers.source import FETCH_AGAIN
from pdaf_py.observations.table import ObservationTable

NAME = "Argo profiles"

_AXES = ("N_PROF", "N_LEVELS")
_BAD = (b"3", b"4", b"9")  # probably bad, bad, missing
_RAW, _ADJUSTED = (b"R",), (b"A", b"D")


def holds(file: File) -> bool:
    return bool(_parameters(file) and file.find("JULD"))


def read(file: File) -> ObservationTable:
    pressure = file.need("PRES")
    vertical, flags, _ = _best(file, pressure, pressure)
    bad = np.isin(flags, _BAD)
    for name in ("POSITION_QC", "JULD_QC"):
        bad |= np.isin(file.letters(file.find(name), pressure), _BAD)
    place = {
        "time": file.times(file.need("JULD"), pressure),
        "lon": file.numbers(file.need("LONGITUDE"), pressure),
        "lat": file.numbers(file.need("LATITUDE"), pressure),
        "vertical": vertical,
    }
    tables = []
    for name, variable in file.chosen(_parameters(file)).items():
        value, flags, error_std = _best(file, variable, pressure)
        # Short profiles are padded with levels that have no value and no flag.
        measured = ~np.isnan(value) | ~np.isnan(file.numbers(variable, pressure))
        rows = np.flatnonzero(measured | ((flags != b" ") & ~np.isnan(vertical)))
        table = ObservationTable.of(
            value,
            **place,
            quantity=name,
            error_std=error_std,
            units=variable.units,
            vertical_units="dbar",
            flagged=bad | np.isin(flags, _BAD),
            row=np.arange(len(value)) + 1,
        )
        tables.append(table[rows])
    return ObservationTable.join(tables)


def _parameters(file: File) -> dict[str, Variable]:
    return {
        name.lower(): variable
        for name, variable in file.variables.items()
        if tuple(axis.upper() for axis in variable.dimensions) == _AXES
        and name.upper() != "PRES"
        and not name.upper().endswith(("_QC", "_ADJUSTED", "_ERROR", "_DPRES"))
    }


def _best(file: File, variable: Variable, like: Variable) -> tuple[np.ndarray, ...]:
    """Values, flags and errors: the adjusted ones in the profiles whose mode says so."""
    name, raw = variable.name, file.numbers(variable, like)
    flags = file.letters(file.find(f"{name}_QC"), like)
    modes = _modes(file, name, like)
    if len(unknown := np.flatnonzero(~np.isin(modes, _RAW + _ADJUSTED) & ~np.isnan(raw))):
        mode = modes[unknown[0]].decode(errors="replace")
        message = f"the data mode of {name} is {mode!r}, and not R, A or D. {FETCH_AGAIN}"
        raise record_error(file.source, message, unknown[0] + 1)
    adjusted = np.isin(modes, _ADJUSTED)
    # Biogeochemical files keep the adjusted pressure elsewhere, and never adjust raw signals.
    if not adjusted.any() or (
        file.find("PARAMETER_DATA_MODE") and not file.find(f"{name}_ADJUSTED")
    ):
        return raw, flags, file.numbers(None, like)
    error_std = file.numbers(file.find(f"{name}_ADJUSTED_ERROR"), like)
    return (
        np.where(adjusted, file.numbers(file.need(f"{name}_ADJUSTED"), like), raw),
        np.where(adjusted, file.letters(file.find(f"{name}_ADJUSTED_QC"), like), flags),
        np.where(adjusted & (error_std > 0), error_std, np.nan),
    )


def _modes(file: File, name: str, like: Variable) -> np.ndarray:
    """At each level: the parameter's own mode if it has one, or else that of the profile."""
    own = file.find("PARAMETER_DATA_MODE")
    if own is None:
        return file.letters(file.need("DATA_MODE"), like)
    listed = file.need("STATION_PARAMETERS")
    is_it = file.spread(np.char.upper(file.texts(listed)) == name.upper(), listed, own)
    if len(own.shape) != 2 or len(like.shape) != 2 or own.shape[0] != like.shape[0]:
        raise file.source.error(f"{own.name} does not fit the profiles. {FETCH_AGAIN}")
    codes = np.where(is_it, file.letters(own, own).view("u1"), 0).reshape(own.shape)
    modes = np.repeat(codes.max(axis=1, initial=ord(" ")), like.shape[1]).view("S1")
    modes = np.where(modes == b" ", file.letters(file.find("DATA_MODE"), like), modes)
    return np.where(modes == b" ", b"R", modes)
