"""observations.nc: every row that was read, with what the ensemble said and what became of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_py.observations import vertical
from pdaf_py.observations.adapting import own_units
from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.sets import IN_CYCLE, Batch, Fate
from pdaf_py.observations.sources import Listing, Source
from pdaf_py.observations.table import DIRECTION, distinct
from pdaf_py.output import netcdf
from pdaf_py.output.journal import Backlog, Record
from pdaf_py.state.domain import Domain

_NAME = "observations.nc"
_ESTIMATES = {
    "forecast_mean": "mean of the forecast",
    "forecast_spread": "standard deviation of the forecast, before inflation",
    "analysis_mean": "mean of the analysis",
    "analysis_spread": "standard deviation of the analysis",
    "free": "run without assimilation",
}
_NUMBERS = {
    "time": "time",
    "lon": "longitude, or x",
    "lat": "latitude, or y",
    "vertical": "vertical coordinate",
    "value": "observed value",
    "error_std": "standard deviation of the observation's error",
    "azimuth": "azimuth of a line of sight, in degrees east of north",
    "elevation": "elevation of a line of sight, in degrees",
    "offset": "mean offset of its set from the forecast, which the estimates include",
    **_ESTIMATES,
}
_INTEGERS = {
    "cycle": "cycle whose window holds it, counted from 1; 0 if none",
    "row": "line of the file that it came from; 0 if none",
    "rank": "forecast members below the value, each with a random error of its own; -1 if none",
}
_UNITS = {
    "units": "units of the value, its error and the estimates",
    "vertical_units": "units and direction of the vertical coordinate",
}
_TEXTS = {
    "quantity": "observed field",
    "set": "observation set",
    "fate": "what became of it",
    **_UNITS,
}
_UNSEEN = dict.fromkeys(_ESTIMATES, np.nan) | {"rank": -1, "offset": 0.0}
_ONCE_ABSENT = dict.fromkeys(DIRECTION, np.nan) | dict.fromkeys(_UNITS, b"") | {"offset": 0.0}
_ROW_BYTES, _CHUNK_ROWS = 256, 4096


class ObservationFile:
    """Rows lie cycle by cycle, then set by set as they were read; those of no cycle come last.

    Rank 0 journals the rows that reach a cycle, and at the end puts the others between them. All
    methods are collective.
    """

    def __init__(
        self, folder: Path, title: str, domain: Domain, source: Source, backlog: Backlog
    ) -> None:
        self._comm, self._path, self._backlog = domain.comm, folder / _NAME, backlog
        self._listing, self._sets = source.listing, [given.name for given in source.sets]
        self._pending: list[tuple[int, Batch, Mapping[str, np.ndarray]]] = []
        self._rows, self._own = 0, _own_units(domain)
        with self._comm.together():
            if self._comm.rank == 0:
                fates = [fate.name for fate in Fate]
                words = {"quantity": ["", *source.quantities], "set": self._sets, "fate": fates}
                for name, own in self._own.items():
                    words[name] = list(own.values())
                    if self._listing is not None:
                        words[name] += distinct(getattr(self._listing.batch.table, name))[
                            0
                        ].tolist()
                with netcdf.writing(self._path, title) as file:
                    netcdf.describe(file, **{netcdf.IDENTITY: backlog.identity})
                    _define(file, domain.grid.spherical, words)
                next(_published(backlog), None)

    def add(self, cycle: int, batch: Batch, seen: Mapping[str, np.ndarray]) -> None:
        rows = int(self._comm.reduce(len(batch)))
        if self._rows + rows > _block_rows():
            self.flush()  # earlier cycles go first, so that a large one is never gathered
        self._pending.append((cycle, batch, seen))
        self._rows += rows

    def flush(self) -> None:
        if not self._pending:
            return
        cycles, batches, estimates = zip(*self._pending, strict=True)
        each = np.repeat(cycles, [len(batch) for batch in batches])
        own = as_stored(Batch.join(list(batches)), self._sets, each) | _joined(estimates)
        if len(cycles) == 1:
            self._comm.funnel(own, self._backlog.rows.append)
        else:
            parts: list[Record] = []
            self._comm.funnel(own, parts.append)
            if parts:
                joined = _joined(parts)
                self._backlog.rows.append(_part(joined, joined["cycle"].argsort(kind="stable")))
        self._pending, self._rows = [], 0

    def finish(self) -> None:
        self.flush()
        with self._comm.together():
            if self._comm.rank == 0:
                blocks = cycled_rows(self._backlog)
                if self._listing is not None:
                    blocks = self._with_the_rest(blocks, self._listing)
                with netcdf.writing(self._path) as file:
                    for block in blocks:
                        _append(file, block | self._units(block))

    def _units(self, block: Record) -> Record:
        """Blank units are the model's own."""
        names, index = np.unique(block["quantity"], return_inverse=True)
        return {
            column: np.where(
                block[column] == b"",
                _spelt([own.get(name.decode(), "") for name in names])[index],
                block[column],
            )
            for column, own in self._own.items()
        }

    def _with_the_rest(self, blocks: Iterable[Record], listing: Listing) -> Iterator[Record]:
        """Files that came after a cycle may hold rejected rows of it, so these are added last."""

        def listed(rows: slice) -> Record:
            return as_stored(listing.batch[listing.order[rows]], self._sets, listing.cycles[rows])

        places, done = np.flatnonzero(listing.batch.accepted[listing.order]), 0
        for block in blocks:
            own, places = np.split(places, [len(block["value"])])
            rows = listed(slice(done, own[-1] + 1))
            for name in (*_UNSEEN, "fate"):
                rows[name][own - done] = block[name]
            done = own[-1] + 1
            yield rows
        for first in range(done, len(listing.order), _block_rows()):
            yield listed(slice(first, first + _block_rows()))


def as_stored(batch: Batch, set_names: Sequence[str], cycles: int | np.ndarray = 0) -> Record:
    """The file's columns, without any estimates. Texts are in UTF-8."""
    table = batch.table
    texts = {name: distinct(getattr(table, name)) for name in ("quantity", *_UNITS)}
    return (
        {name: column for name, column in vars(table).items() if name in _NUMBERS | _INTEGERS}
        | {name: np.full(len(batch), blank) for name, blank in _UNSEEN.items()}
        | {name: _spelt(words.tolist())[index] for name, (words, index) in texts.items()}
        | {
            "time": (table.time - np.datetime64(0, "s")) / np.timedelta64(1, "s"),
            "cycle": np.full(len(batch), cycles),
            "set": _spelt(set_names)[batch.sets],
            "fate": _spelt([fate.name.lower() for fate in Fate])[batch.fates],
        }
    )


def cycled_rows(backlog: Backlog) -> Iterator[Record]:
    """The rows that have reached a cycle so far, in blocks that are not empty. For rank 0."""
    waiting, rows = [], 0
    for records in (_published(backlog), backlog.rows):
        for record in records:
            waiting.append(_completed(record))
            if (rows := rows + len(record["value"])) >= _block_rows():
                yield _joined(waiting)
                waiting, rows = [], 0
    if rows:
        yield _joined(waiting)


def _published(backlog: Backlog) -> Iterator[Record]:
    if not backlog.published:
        return
    with netcdf.reading(backlog.results / _NAME, backlog.identity) as file:
        for first in range(0, len(file.dimensions["obs"]), _block_rows()):
            rows = slice(first, first + _block_rows())
            names = filter(file.variables.__contains__, (*_NUMBERS, *_INTEGERS, *_TEXTS))
            block = {name: file[name][rows] for name in names}
            for name in block.keys() & _TEXTS.keys():
                block[name] = block[name].view(f"S{block[name].shape[1]}")[:, 0]
            cycled = np.isin(block["fate"], _spelt([fate.name.lower() for fate in IN_CYCLE]))
            cycled |= (block["fate"] == b"not_positive") & (block["row"] == 0)  # made by a twin
            yield _part(block, cycled & (block["cycle"] <= backlog.published))


def _completed(record: Record) -> Record:
    """With the columns that an earlier release did not store."""
    rows = len(record["value"])
    return {name: np.full(rows, blank) for name, blank in _ONCE_ABSENT.items()} | record


def _own_units(domain: Domain) -> dict[str, dict[str, str]]:
    """For each of the two columns, by quantity."""
    known = meanings(domain)
    levels = {name: meaning.field.levels for name, meaning in known.items()}
    return {
        "units": {name: own_units(meaning) for name, meaning in known.items()},
        "vertical_units": {
            n: "" if own is None else vertical.spelt(own) for n, own in levels.items()
        },
    }


def _block_rows() -> int:
    return max(1, netcdf.BUFFER_BYTES // _ROW_BYTES)


def _joined(records: Sequence[Mapping[str, np.ndarray]]) -> Record:
    return {name: np.concatenate([record[name] for record in records]) for name in records[0]}


def _part(record: Record, rows: np.ndarray) -> Record:
    return {name: column[rows] for name, column in record.items()}


def _spelt(words: Sequence[str]) -> np.ndarray:
    return np.array([word.encode() for word in words], dtype="S")


def _append(file: netCDF4.Dataset, block: Record) -> None:
    start = len(file.dimensions["obs"])
    rows = slice(start, start + len(block["value"]))
    for name in (*_NUMBERS, *_INTEGERS):
        file[name][rows] = block[name]
    for name in _TEXTS:
        width = file[name].shape[1]
        file[name][rows] = block[name].astype(f"S{width}").view("S1").reshape(-1, width)


def _define(file: netCDF4.Dataset, spherical: bool, words: Mapping[str, Sequence[str]]) -> None:
    file.createDimension("obs", None)
    packing: dict[str, Any] = {"compression": "zlib", "complevel": 1}
    for name, long_name in _NUMBERS.items():
        sparse = packing if name in _ONCE_ABSENT else {}
        variable = file.createVariable(
            name, "f8", "obs", fill_value=np.nan, chunksizes=[_CHUNK_ROWS], **sparse
        )
        netcdf.describe(variable, long_name=long_name)
    for name, long_name in _INTEGERS.items():
        variable = file.createVariable(name, "i8", "obs", chunksizes=[_CHUNK_ROWS], **packing)
        netcdf.describe(variable, long_name=long_name)
    for name, long_name in _TEXTS.items():
        width = file.createDimension(f"{name}_letters", _spelt(words[name]).itemsize)
        variable = file.createVariable(
            name, "S1", ("obs", width.name), chunksizes=[_CHUNK_ROWS, len(width)], **packing
        )
        netcdf.describe(variable, long_name=long_name, _Encoding="utf-8")
    netcdf.describe(
        file["time"],
        standard_name="time",
        units="seconds since 1970-01-01 00:00:00",
        calendar="proleptic_gregorian",
    )
    if spherical:
        netcdf.describe(file["lon"], standard_name="longitude", units="degrees_east")
        netcdf.describe(file["lat"], standard_name="latitude", units="degrees_north")
