"""observations.nc: every row that was read, with what the ensemble said and what became of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_py.observations.sets import Batch, Fate
from pdaf_py.observations.sources import Source
from pdaf_py.output import netcdf
from pdaf_py.state.domain import Domain

_ESTIMATES = {
    "forecast_mean": "mean of the forecast",
    "forecast_spread": "standard deviation of the forecast, before inflation",
    "analysis_mean": "mean of the analysis",
    "analysis_spread": "standard deviation of the analysis",
    "free": "run without assimilation",
}
_NUMBERS = {
    "lon": "longitude, or x",
    "lat": "latitude, or y",
    "vertical": "vertical coordinate",
    "value": "observed value",
    "error_std": "standard deviation of the observation's error",
    **_ESTIMATES,
}
_INTEGERS = {
    "cycle": "cycle whose window holds it, counted from 1; 0 if none",
    "row": "line of the file that it came from; 0 if none",
    "rank": "forecast members below the value, each with a random error of its own; -1 if none",
}
_TEXTS = {"quantity": "observed field", "set": "observation set", "fate": "what became of it"}
_ROW_BYTES, _CHUNK_ROWS = 256, 4096


class ObservationFile:
    """Rows lie cycle by cycle, then set by set as they were read; those of no cycle come last.

    Rank 0 writes. All methods but `close` are collective.
    """

    def __init__(self, folder: Path, title: str, domain: Domain, source: Source) -> None:
        self._comm, self._quantities = domain.comm, np.unique(["", *source.quantities])
        self._letters = {
            "quantity": _spelt(self._quantities.tolist()),
            "set": _spelt([observations.name for observations in source.sets]),
            "fate": _spelt([fate.name.lower() for fate in Fate]),
        }
        self._pending: list[tuple[int, Batch, Mapping[str, np.ndarray]]] = []
        self._rows = 0
        self._file = None
        with self._comm.together():
            if self._comm.rank == 0:
                self._file = netcdf.create(folder / "observations.nc", title)
                _define(self._file, domain.grid.spherical, self._letters)

    def add(self, cycle: int, batch: Batch, seen: Mapping[str, np.ndarray]) -> None:
        self._pending.append((cycle, batch, seen))
        rows = int(self._comm.reduce(len(batch)))
        if (self._rows + rows) * _ROW_BYTES > netcdf.BUFFER_BYTES:
            # Earlier cycles go first, so that a large one is never gathered on one rank.
            last = self._pending.pop()
            self.flush()
            self._pending, self._rows = [last], 0
        self._rows += rows

    def flush(self) -> None:
        if not self._pending:
            return
        columns = self._columns()
        if len(self._pending) == 1:
            self._comm.funnel(columns, self._append)
        else:
            parts: list[dict[str, np.ndarray]] = []
            self._comm.funnel(columns, parts.append)
            if parts:
                joined = {name: np.concatenate([part[name] for part in parts]) for name in columns}
                order = np.lexsort([joined["cycle"], joined["cycle"] == 0])
                self._append({name: column[order] for name, column in joined.items()})
        self._pending, self._rows = [], 0

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _columns(self) -> dict[str, np.ndarray]:
        cycles, batches, estimates = zip(*self._pending, strict=True)
        batch, lengths = Batch.join(list(batches)), [len(part) for part in batches]
        columns = dict(vars(batch.table), cycle=np.repeat(cycles, lengths))
        for name, missing in (dict.fromkeys(_ESTIMATES, np.nan) | {"rank": -1}).items():
            columns[name] = np.concatenate(
                [
                    seen[name] if name in seen else np.full(length, missing)
                    for seen, length in zip(estimates, lengths, strict=True)
                ]
            )
        return columns | {"set": batch.sets, "fate": batch.fates}

    def _append(self, columns: dict[str, np.ndarray]) -> None:
        assert self._file is not None
        start = len(self._file.dimensions["obs"])
        rows = slice(start, start + len(columns["value"]))
        if rows.stop == start:
            return
        self._file["time"][rows] = (columns["time"] - np.datetime64(0, "s")) / np.timedelta64(
            1, "s"
        )
        for name in (*_NUMBERS, *_INTEGERS):
            self._file[name][rows] = columns[name]
        words = columns | {"quantity": np.searchsorted(self._quantities, columns["quantity"])}
        for name, letters in self._letters.items():
            self._file[name][rows] = letters[words[name]]


def _spelt(words: list[str]) -> np.ndarray:
    """(words, letters) bytes of UTF-8, padded with zeros."""
    return np.array([word.encode() for word in words]).view("S1").reshape(len(words), -1)


def _define(file: netCDF4.Dataset, spherical: bool, letters: Mapping[str, np.ndarray]) -> None:
    file.createDimension("obs", None)
    packing: dict[str, Any] = {"compression": "zlib", "complevel": 1}
    for name, long_name in ({"time": "time"} | _NUMBERS).items():
        variable = file.createVariable(
            name, "f8", "obs", fill_value=np.nan, chunksizes=[_CHUNK_ROWS]
        )
        netcdf.describe(variable, long_name=long_name)
    for name, long_name in _INTEGERS.items():
        variable = file.createVariable(name, "i8", "obs", chunksizes=[_CHUNK_ROWS], **packing)
        netcdf.describe(variable, long_name=long_name)
    for name, long_name in _TEXTS.items():
        width = file.createDimension(f"{name}_letters", letters[name].shape[1])
        variable = file.createVariable(
            name, "S1", ("obs", width.name), chunksizes=[_CHUNK_ROWS, len(width)], **packing
        )
        netcdf.describe(variable, long_name=long_name, _Encoding="utf-8")
        variable.set_auto_chartostring(False)
    netcdf.describe(
        file["time"],
        standard_name="time",
        units="seconds since 1970-01-01 00:00:00",
        calendar="proleptic_gregorian",
    )
    if spherical:
        netcdf.describe(file["lon"], standard_name="longitude", units="degrees_east")
        netcdf.describe(file["lat"], standard_name="latitude", units="degrees_north")
