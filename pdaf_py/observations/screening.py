"""Reading the files of observation sets, and rejecting the rows that cannot be used."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError, suggest, warn
from pdaf_py.observations.adapting import Adapted, adapt
from pdaf_py.observations.matching import taken
from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.sets import Batch, Fate, ObservationSet
from pdaf_py.observations.table import TIME, ObservationTable, distinct, hashed
from pdaf_py.state import cellwise
from pdaf_py.state.domain import Domain
from pdaf_py.state.grid import Grid
from pdaf_py.state.interpolation import interpolation

_CHUNK_ROWS, _CHUNK_RAYS = 2**17, 2**11  # bound the memory that the stencils take
_MOST_DOUBTS = 6
_MEANS = ("time", "lon", "lat", "vertical", "value", "error_std")


def read_sets(
    sets: Sequence[ObservationSet],
    domain: Domain,
    timed: bool,
    tell: Callable[[str], None],
) -> Batch:
    """Every row of every file, set after set. With `timed`, a row needs a time.

    `tell` is given notices of what was matched, converted or left out.
    """
    batches = []
    for number, source in enumerate(sets):
        batch, files, notices = _screened(source, number, domain, timed)
        notices += _set_aside(batch, source, domain)
        if source.merge is not None and not source.rest and batch.accepted.any():
            batch = _merged(batch, files if timed else np.zeros_like(files), source, domain)
        for notice in () if source.rest else dict.fromkeys(notices):
            tell(f"set {source.name}: {notice}")
        batches.append(batch)
    return Batch.join(batches) if len(batches) > 1 else batches[0]


def _screened(
    source: ObservationSet, number: int, domain: Domain, timed: bool
) -> tuple[Batch, np.ndarray, list[str]]:
    """A set's rows, the number of each one's file, and notices."""
    parts = [_read(path, source, domain, timed) for path in source.files]
    # The earlier file keeps a repeated map, so that adding a later one changes no past cycle.
    parts.sort(key=lambda part: _first_time(part.table))
    read = ObservationTable.join([part.table for part in parts]) if parts[1:] else parts[0].table
    table = _as_wanted(read, source, domain)
    batch = Batch.fresh(table, number, source.assimilate)
    doubts = list(dict.fromkeys(text for part in parts for text in part.doubts))[:_MOST_DOUBTS]
    _require_quantities(batch, parts, doubts, source, domain)
    batch.reject(table.flagged, Fate.FLAGGED)
    batch.reject(~np.isfinite(read.value), Fate.NOT_FINITE)
    batch.reject(~np.isfinite(table.value), Fate.NOT_POSITIVE)
    misplaced = np.concatenate([part.fates for part in parts])
    unplaced = [part.unplaced for part in parts if part.unplaced][:1]
    if batch.accepted.any() and (misplaced[batch.accepted] == Fate.OTHER_VERTICAL).all():
        raise InputError(f"{source.files[0]}: {unplaced[0]}")
    for fate in (Fate.OTHER_VERTICAL, Fate.OUTSIDE_DOMAIN):
        batch.reject(misplaced == fate, fate)
    if source.assimilate or source.rest:  # which must thin the same rows as its own set
        batch.reject(~np.isfinite(table.error_std), Fate.NO_ERROR)
    batch.reject(~_inside(table, domain), Fate.OUTSIDE_DOMAIN)
    files = np.repeat(np.arange(len(parts)), [len(part.table) for part in parts])
    batch.reject(_repeated(batch, files, domain.grid.spherical), Fate.DUPLICATE)
    notices = [text for part in parts for text in part.notices] + doubts
    return batch, files, notices + [f"some rows are left out, since {text}" for text in unplaced]


def _require_quantities(
    batch: Batch, parts: list[Adapted], doubts: list[str], source: ObservationSet, domain: Domain
) -> None:
    """Reject the rows of other quantities, and refuse files that have no more."""
    known, names = meanings(domain), sorted({name for part in parts for name in part.names})
    observed = [source.quantity] if source.quantity else list(known)
    held, index = distinct(batch.table.quantity)
    batch.reject(~np.isin(held, observed)[index], Fate.OTHER_QUANTITY)
    for name in source.rename if len(batch) else ():
        if name.lower() not in map(str.lower, names):
            cure = suggest(name, names) if any(names) else "Set the `quantity` of the set instead."
            raise InputError(f"{source.files[0]}: holds no quantity {name!r} to rename. {cure}")
    if len(batch) and not batch.accepted.any():
        observed = list(dict.fromkeys(known[name].name for name in observed))
        cure = " ".join(doubts) or (
            f"""Say which is which, as in `rename = {{"{names[0]}" = "{observed[0]}"}}`, or """
            "leave the column `quantity` out."
        )
        raise InputError(
            f"{source.files[0]}: holds the quantities {names[:8]}, and none of {observed}. {cure}"
        )


def _set_aside(batch: Batch, source: ObservationSet, domain: Domain) -> list[str]:
    """Withhold, and then thin what is left. Returns notices."""
    table, notices = batch.table, []
    if source.withhold is not None:
        batch.reject(np.isnat(table.time), Fate.OUTSIDE_PERIOD)
        withheld = source.withhold.withholds(table.time)
        if len(taken := withheld[batch.accepted]) and taken.all() == taken.any():
            which = "every" if taken[0] else "no"
            notices.append(f"`withhold` takes {which} row. Give it a `time` that suits the rows'.")
        if source.rest:
            batch.fates[~(withheld & batch.accepted)] = Fate.NOT_WITHHELD  # bad rows count once
            return notices
        batch.reject(withheld, Fate.WITHHELD)
    if source.thin is not None:
        rows, dropped = np.flatnonzero(batch.accepted), batch.accepted
        kept = source.thin.leaders(table[rows], domain.grid.spherical) == np.arange(len(rows))
        dropped[rows] = kept == source.rest
        batch.reject(dropped, Fate.THINNED)
    return notices


def _merged(batch: Batch, files: np.ndarray, source: ObservationSet, domain: Domain) -> Batch:
    """The leader of each box gives its row to the box's mean."""
    assert source.merge is not None
    rows = np.flatnonzero(batch.accepted)
    good = batch.table[rows]
    apart = [_periods(good.time, files[rows])]
    if source.merge.vertical is None:
        layered = [name for name, meaning in meanings(domain).items() if meaning.at_level]
        apart.append(np.where(np.isin(good.quantity, layered), good.vertical, 0))
    leaders, means = source.merge.merged(good, domain.grid, apart)
    leaders, absorbed = rows[leaders], batch.accepted
    columns = {name: getattr(batch.table, name).copy() for name in _MEANS}
    for name, column in columns.items():
        column[leaders] = getattr(means, name)
    absorbed[leaders] = False
    batch.reject(absorbed, Fate.MERGED)
    batch.fates[leaders[~_inside(means, domain)]] = Fate.OUTSIDE_DOMAIN
    return replace(batch, table=replace(batch.table, **columns))


def _periods(times: np.ndarray, files: np.ndarray) -> np.ndarray:
    """A file that begins after all before it have ended opens a new period.

    No box reaches over two, so that a later file changes no mean that a cycle has used.
    """
    opens = np.diff(files, prepend=-1) > 0
    starts, times = np.flatnonzero(opens), times.astype(np.int64)
    first = np.fmin.reduceat(times.view(TIME), starts).astype(np.int64)
    ended = np.maximum.accumulate(np.maximum.reduceat(times, starts))
    return np.cumsum(np.append(False, first[1:] > ended[:-1]))[np.cumsum(opens) - 1]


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


def _read(path: Path, source: ObservationSet, domain: Domain, timed: bool) -> Adapted:
    table = read_observations(path, source.hints, lambda names: taken(names, source, domain))
    grid, meant = domain.grid, meanings(domain)
    try:
        adapted = adapt(table, source, domain)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    unstated, table = np.isnan(table.vertical), adapted.table
    if source.error_std is not None:
        table.error_std[:] = source.error_std
    for name, std in source.errors.items():
        table.error_std[table.quantity == name] = std

    held = [meant[name] for name in distinct(table.quantity)[0] if name in meant]
    if source.quantity:
        held = [meaning for meaning in held if meaning.name == meant[source.quantity].name]
    layered = any(m.at_level for m in held) and not adapted.unplaced
    sighted = any(m.quantity for m in held)
    x, y = ("lon", "lat") if grid.spherical else ("x", "y")
    for column, needed, missing, other_cure in (
        ("time", timed or source.withhold is not None, np.isnat(table.time), ""),
        (x, True, np.isnan(table.lon), ""),
        (y, grid.coordinates > 1, np.isnan(table.lat), ""),
        ("vertical", layered, unstated & np.isnan(table.vertical), ""),
        ("azimuth", sighted, np.isnan(table.azimuth) & (np.abs(table.elevation) != 90), ""),
        ("elevation", sighted, np.isnan(table.elevation), ""),
        ("quantity", True, table.quantity == "", ", or set the quantity of the set"),
        (
            "error_std",
            source.assimilate and bool(held),
            np.isnan(table.error_std),
            ", or give the set an `error_std`",
        ),
    ):
        if needed and len(table) and missing.all():
            raise InputError(f"{path}: no row has a value for `{column}`. Add it{other_cure}.")
    if grid.extent is not None and len(table) and _like_degrees(table, grid):
        warn(
            f"{path}: its positions look like degrees, but are read as x and y in "
            f"{grid.x.units or 'the units of the grid'}, since the model's grid is a plane. "
            "Convert them."
        )
    if adapted.ignored:
        warn(
            f"{path}: `vertical` is ignored for a field without levels, so rows at any depth or "
            "height count. Remove those that are not of that field's layer."
        )
    return adapted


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
    names, index = distinct(table.quantity)
    for name, meaning in meanings(domain).items():
        if name not in names:
            continue
        rows = np.flatnonzero(index == np.searchsorted(names, name))
        size = _CHUNK_RAYS if meaning.quantity else _CHUNK_ROWS
        for chunk in np.split(rows, range(size, len(rows), size)):
            inside[chunk] = meaning.cells(table[chunk], domain).inside
    return inside


def _repeated(batch: Batch, files: np.ndarray, spherical: bool) -> np.ndarray:
    """Rows that repeat the quantity, time and place of an earlier file, or a whole earlier row.

    Different values for one place and time within a file are independent measurements. A row
    without a time is a repeat only if an earlier file has its value too.
    """
    table = batch.table
    untimed = np.isnat(table.time)
    with np.errstate(invalid="ignore", over="ignore"):
        place = table.lon % 360 if spherical else table.lon, table.lat, table.vertical
        keys = [np.nan_to_num(along, nan=np.inf).round(9) + 0.0 for along in place]
    if not np.isnan(table.elevation).all():
        keys += [np.nan_to_num(a, nan=np.inf) + 0.0 for a in (table.azimuth, table.elevation)]
    keys += [distinct(table.quantity)[1], table.time.astype(np.int64)]
    keys.append(np.where(untimed, table.value + 0.0, 0))
    # Sorting by all keys is slow, so it is kept for the rows that share a hash of them.
    hashes = hashed(keys)
    ranked = np.sort(hashes[batch.accepted])
    if not len(shared := ranked[1:][ranked[1:] == ranked[:-1]]):
        return np.zeros(len(batch), dtype=bool)
    found = shared[np.searchsorted(shared, hashes).clip(max=len(shared) - 1)] == hashes
    rows = np.flatnonzero(batch.accepted & found)
    order = rows[np.lexsort([column[rows] for column in (table.value, files, *keys)])]

    def as_before(column: np.ndarray) -> np.ndarray:
        same = np.zeros(len(order), dtype=bool)
        same[1:] = column[order[1:]] == column[order[:-1]]
        return same

    same_place = np.all([as_before(key) for key in keys], axis=0)
    first = np.maximum.accumulate(np.where(same_place, 0, np.arange(len(order))))
    repeated = np.zeros(len(batch), dtype=bool)
    repeated[order] = same_place & (
        (files[order] != files[order[first]]) | (as_before(table.value) & ~untimed[order])
    )
    return repeated
