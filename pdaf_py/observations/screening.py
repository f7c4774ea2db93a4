"""Reading the files of observation sets, and rejecting the rows that cannot be used."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.sets import Batch, Fate, ObservationSet
from pdaf_py.observations.table import ObservationTable
from pdaf_py.state import cellwise
from pdaf_py.state.domain import Domain
from pdaf_py.state.grid import Grid
from pdaf_py.state.interpolation import interpolation

_CHUNK_ROWS, _CHUNK_RAYS = 2**17, 2**11  # bound the memory that the stencils take


def read_sets(sets: Sequence[ObservationSet], domain: Domain, timed: bool) -> Batch:
    """Every row of every file, set after set. With `timed`, a row needs a time."""
    batches, known, grid = [], meanings(domain), domain.grid
    for number, source in enumerate(sets):
        tables = [_read(path, source, domain, timed) for path in source.files]
        # The earlier file keeps a repeated map, so that adding a later one changes no past cycle.
        tables.sort(key=_first_time)
        read = ObservationTable.join(tables)
        table = _as_wanted(read, source, domain)
        batch = Batch.fresh(table, number, source.assimilate)
        observed = [source.quantity] if source.quantity else list(known)
        batch.reject(~np.isin(table.quantity, observed), Fate.OTHER_QUANTITY)
        if len(batch) and not batch.accepted.any():
            observed = list(dict.fromkeys(known[name].name for name in observed))
            raise InputError(
                f"{source.files[0]}: holds the quantities {np.unique(table.quantity)[:8].tolist()}"
                f", and none of {observed}. Put the field's name in the column `quantity`, or "
                "leave that column out."
            )
        batch.reject(~np.isfinite(read.value), Fate.NOT_FINITE)
        batch.reject(~np.isfinite(table.value), Fate.NOT_POSITIVE)
        if source.assimilate or source.rest:  # which must thin the same rows as its own set
            batch.reject(~np.isfinite(table.error_std), Fate.NO_ERROR)
        batch.reject(~_inside(table, domain), Fate.OUTSIDE_DOMAIN)
        files = np.repeat(np.arange(len(tables)), [len(part) for part in tables])
        batch.reject(_repeated(batch, files, grid.spherical), Fate.DUPLICATE)
        if source.thin is not None:
            dropped = np.zeros(len(batch), dtype=bool)
            kept = source.thin.keeps(table[batch.accepted], grid.spherical)
            dropped[batch.accepted] = kept == source.rest
            batch.reject(dropped, Fate.THINNED)
        batches.append(batch)
    return Batch.join(batches)


def _as_wanted(table: ObservationTable, source: ObservationSet, domain: Domain) -> ObservationTable:
    """A set of logarithms takes them of its field's rows, whose errors then become relative."""
    if source.quantity is None or not (meaning := meanings(domain)[source.quantity]).logarithmic:
        return table
    plain = table.quantity == meaning.name
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = plain & (source.error_std is None) & (table.value > 0)
        return replace(
            table,
            quantity=np.where(plain, source.quantity, table.quantity),
            value=np.where(plain, cellwise.log(table.value), table.value),
            error_std=np.where(relative, table.error_std / table.value, table.error_std),
        )


def _read(path: Path, source: ObservationSet, domain: Domain, timed: bool) -> ObservationTable:
    table, grid, meant = read_observations(path), domain.grid, meanings(domain)
    if source.error_std is not None:
        table = replace(table, error_std=np.full(len(table), source.error_std))
    names, index = np.unique(table.quantity, return_inverse=True)
    known = {name.lower(): name for name in meant} | {name: name for name in meant}
    known[""] = meant[default].name if (default := source.default_quantity(domain)) else ""
    fields = [known.get(name, known.get(name.lower(), name)) for name in names]
    table = replace(table, quantity=np.array(fields, dtype=str)[index])

    held = [meant[name] for name in fields if name in meant]
    if source.quantity:
        held = [meaning for meaning in held if meaning.name == known[""]]
    layered, sighted = any(m.at_level for m in held), any(m.quantity for m in held)
    x, y = ("lon", "lat") if grid.spherical else ("x", "y")
    for column, needed, missing, other_cure in (
        ("time", timed, np.isnat(table.time), ""),
        (x, True, np.isnan(table.lon), ""),
        (y, grid.coordinates > 1, np.isnan(table.lat), ""),
        ("vertical", layered, np.isnan(table.vertical), ""),
        ("azimuth", sighted, np.isnan(table.azimuth) & (np.abs(table.elevation) != 90), ""),
        ("elevation", sighted, np.isnan(table.elevation), ""),
        ("quantity", True, table.quantity == "", ", or set the quantity of the set"),
        ("error_std", source.assimilate, np.isnan(table.error_std), ", or give one error for all"),
    ):
        if needed and len(table) and missing.all():
            raise InputError(f"{path}: no row has a value for `{column}`. Add it{other_cure}.")
    if grid.extent is not None and len(table) and _like_degrees(table, grid):
        warnings.warn(
            f"{path}: its positions look like degrees, but are read as x and y in "
            f"{grid.x.units or 'the units of the grid'}, since the model's grid is a plane. "
            "Convert them.",
            AssimilationWarning,
            stacklevel=1,
        )
    flat = [name for name, meaning in meant.items() if meaning.field.levels is None]
    if (np.abs(table.vertical[np.isin(table.quantity, flat)]) > 0).any():
        warnings.warn(
            f"{path}: `vertical` is ignored for a field without levels, so rows at any depth or "
            "height count. Remove those that are not of that field's layer.",
            AssimilationWarning,
            stacklevel=1,
        )
    return table


def _like_degrees(table: ObservationTable, grid: Grid) -> bool:
    """Whether all rows could be degrees, and some would then lie on a plane with an extent."""
    if (np.abs(table.lon) > 360).any() or (np.abs(table.lat) > 90).any():
        return False
    x, y = grid.place(table.lon, table.lat)
    return bool(interpolation(grid, None, x, y, x).inside.any())


def _first_time(table: ObservationTable) -> int:
    times = table.time[~np.isnat(table.time)]
    return int(times.min().astype(np.int64)) if len(times) else 0


def _inside(table: ObservationTable, domain: Domain) -> np.ndarray:
    inside = np.zeros(len(table), dtype=bool)
    for name, meaning in meanings(domain).items():
        rows = np.flatnonzero(table.quantity == name)
        size = _CHUNK_RAYS if meaning.quantity else _CHUNK_ROWS
        for chunk in np.split(rows, range(size, len(rows), size)) if len(rows) else ():
            inside[chunk] = meaning.cells(table[chunk], domain).inside
    return inside


def _repeated(batch: Batch, files: np.ndarray, spherical: bool) -> np.ndarray:
    """Rows that repeat the quantity, time and place of an earlier file, or a whole earlier row.

    Different values for one place and time within a file are independent measurements. A row
    without a time is a repeat only if an earlier file has its value too.
    """
    rows = np.flatnonzero(batch.accepted)
    table, files = batch.table[rows], files[rows]
    untimed = np.isnat(table.time)
    lon = table.lon % 360 if spherical else table.lon
    place = [np.nan_to_num(c, nan=np.inf).round(9) for c in (lon, table.lat, table.vertical)]
    if not np.isnan(table.elevation).all():
        place += [np.nan_to_num(angle, nan=np.inf) for angle in (table.azimuth, table.elevation)]
    keys = [*place, np.unique(table.quantity, return_inverse=True)[1], table.time.astype(np.int64)]
    keys.append(np.where(untimed, table.value, 0))
    order = np.lexsort([table.value, files, *keys])

    def as_before(column: np.ndarray) -> np.ndarray:
        same = np.zeros(len(order), dtype=bool)
        same[1:] = column[order[1:]] == column[order[:-1]]
        return same

    same_place = np.all([as_before(key) for key in keys], axis=0)
    first = np.maximum.accumulate(np.where(same_place, 0, np.arange(len(order))))
    repeated = np.zeros(len(batch), dtype=bool)
    repeated[rows[order]] = same_place & (
        (files[order] != files[order[first]]) | (as_before(table.value) & ~untimed[order])
    )
    return repeated
