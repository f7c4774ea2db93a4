"""The fields as the page's script draws them: a byte a value, packed level by level."""

import base64
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import netCDF4
import numpy as np

from pdaf_py.output.report import budget, ratios
from pdaf_py.output.report.budget import Extent, evenly
from pdaf_py.output.report.colours import palette, scale_of
from pdaf_py.output.report.gridded import Coordinate, StoredField, Timeline, spans_decades
from pdaf_py.output.report.outline import Outline
from pdaf_py.output.report.places import (
    CYCLE,
    VERTICAL,
    WITHHELD,
    Places,
    X,
    Y,
    busiest_level,
    on_axis,
    sites,
)
from pdaf_py.output.report.raster import Rasters
from pdaf_py.output.report.stored import StoredPiece
from pdaf_py.output.report.words import clipped, listed, unit_label

_SLAB_VALUES, _GAP_VALUES = 2**21, 2**14
_LEAD_SHARE = 0.5
_SUBCELLS = 11  # places for a mark along each axis of a cell; twice their square fits a byte
_DECADES = 8  # of a logarithmic scale, at most
_MEANS = {"spread": "mean", "forecast_spread": "forecast"}
_UNANALYSED = {"analysis": "Ensemble mean", "spread": "Spread"}
_TAILS = {"state": 0.001, "difference": 0.002, "spread": 0.004, "ratio": 0.1, "overall": 0.005}


@dataclass(frozen=True)
class Panel:
    """A stored kind, the difference of two, or the ratio of two errors."""

    key: str
    title: str
    role: str
    kinds: tuple[str, ...]
    unless: tuple[str, ...] = ()  # it gives way if all of these are stored


PANELS = (
    Panel("truth", "Truth", "state", ("truth",)),
    Panel("free", "Free run", "state", ("free",)),
    Panel("forecast", "Forecast", "state", ("forecast",), unless=("truth", "mean")),
    Panel("analysis", "Analysis", "state", ("mean",)),
    Panel("increment", "Increment", "difference", ("mean", "forecast")),
    Panel("error", "Error of the analysis", "difference", ("mean", "truth")),
    Panel("ratio", "Error over the free run's (ε)", "ratio", ratios.KINDS),
    Panel("prior", "Spread of the forecast", "spread", ("forecast_spread",), ("truth", "spread")),
    Panel("spread", "Spread of the analysis", "spread", ("spread",)),
)


@dataclass(frozen=True, eq=False)
class Scene:
    """What the maps of all fields share."""

    timeline: Timeline
    instants: np.ndarray  # the date of each cycle
    places: Places
    every: int = 1
    burn_in: int = 0
    region: Sequence[StoredPiece] = ()
    analysed: bool = True


def viewer_data(fields: Sequence[StoredField], scene: Scene) -> dict[str, Any]:
    """The first field gets the most room, and what a field leaves goes to those after it."""
    left, shown, timeline = float(budget.FIELD_BYTES), [], scene.timeline
    for index, field in enumerate(map(Rasters().of, fields)):
        share = max(1 / (len(fields) - index), _LEAD_SHARE if index == 0 else 0)
        shown.append(_field(field, scene, share * left))
        left -= (
            sum(len(level["packed"]) + _overall_size(level) for level in shown[-1]["levels"])
            * 3
            / 4
        )
        for panel in shown[-1]["panels"] if not scene.analysed else ():
            panel["title"] = _UNANALYSED.get(panel["key"], panel["title"])
    scales = [s for field in shown for level in field["levels"] for s in level["scales"]]
    return {
        "fields": shown,
        "palettes": {name: palette(name) for name in sorted({s["colours"] for s in scales})},
        "time": {"unit": timeline.unit, "dated": timeline.dated, "label": timeline.label},
        "cycles": len(timeline.values),
        "subcells": _SUBCELLS,
        "stretch": budget.STRETCH,
        "ratioMaps": [i for i, own in enumerate(shown) if own["ratioTimes"]][
            : budget.MOST_RATIO_MAPS
        ],
    }


def _field(given: StoredField, scene: Scene, room: float) -> dict[str, Any]:
    field, timeline, every = given, scene.timeline, scene.every
    stored, upright = field.variables.keys(), field.has_profile and field.one_column
    if upright:  # the levels are its line
        assert field.levels is not None
        field = replace(field, levels=None, axes=[field.levels, *field.axes])
    logarithmic = upright and spans_decades(_last_state(field))
    whole = Extent(
        len(next(iter(field.variables.values()))),
        1 if field.levels is None else len(field.levels.values),
        tuple(len(axis.values) for axis in field.axes),
    )
    panels = [
        panel
        for panel in PANELS
        if stored >= set(panel.kinds)
        and not (panel.unless and stored >= set(panel.unless))
        and (panel.role != "ratio" or (scene.analysed and whole.cells > 1))
    ]
    compared = any(panel.role == "ratio" for panel in panels)
    plan = budget.fitted(whole, room * budget.PACKING / len(panels))
    # A single row or column is drawn as a line.
    axes = [axis for axis in field.axes if len(axis.values) > 1] or field.axes[-1:]
    chosen = evenly if len(axes) == 2 or whole.cells == 1 else budget.in_stretches
    frames, marks = chosen(plan.frames, whole.frames), []
    if field.name in scene.places.own and len(axes) == 2:
        marks = [_marks(scene.places.own[field.name], (frames + 1) * every, axes, plan.step)]
    outline = None
    if scene.region and whole.cells > 1:
        outline = Outline(scene.region, given, scene.instants[(frames + 1) * every - 1], plan.step)
    places = scene.places.bearing_on(field.name)
    numbers, first = _levels(field, plan.levels, places)
    # If the burn-in leaves no stored time, the last is the best that there is.
    scored = range(min(scene.burn_in // every, whole.frames - 1), whole.frames)

    levels: list[dict[str, Any]] = []
    cubes = []
    for level in numbers:
        scales, codes = _level(field, panels, frames, level, plan.step, len(axes) == 1, logarithmic)
        levels.append({"label": _level_label(field, level), "scales": scales})
        own = slice(0, None, plan.step) if upright else slice(level, level + 1)
        inside = [] if outline is None else [outline.at(own)]
        cubes.append(np.stack([*codes, *marks, *inside], axis=1))
        if compared:
            levels[-1]["overall"] = _overall(field, scored, level, plan.step, inside)
    room -= sum(map(_overall_size, levels)) * 3 / 4
    kept = np.arange(len(frames))
    while True:
        packed = [_packed(cube[kept]) for cube in cubes]
        size = sum(map(len, packed))
        if size <= room or len(kept) == 1:
            break
        kept = chosen(max(1, int(0.97 * len(kept) * room / size)), len(frames))
    for entry, data in zip(levels, packed, strict=True):
        entry["packed"] = base64.b64encode(data).decode()

    cycles = (frames[kept] + 1) * every
    return {
        "name": clipped(field.name, 100),
        "longName": clipped(field.long_name, 100),
        "units": "log₁₀ " * logarithmic + clipped(unit_label(field.units, field.name), 100),
        "firstLevel": first,
        "upright": upright and ("down" if axes[0].downward else "up"),
        "levelName": field.levels and clipped(field.levels.name, 100),
        "panels": [{"key": panel.key, "title": panel.title} for panel in panels],
        "axes": [_axis(axis, plan.step) for axis in axes[::-1]],
        "aspect": _aspect(*axes) if len(axes) == 2 else None,
        "marked": bool(marks),
        "outlined": outline is not None,
        "ratioTimes": len(scored) * compared,
        "sites": sites(places, _columns(given, axes), budget.MOST_SITES) if compared else [],
        "cycles": cycles.tolist(),
        "times": _short(timeline.values[cycles - 1], 13 if timeline.dated else 7),
        "levels": levels,
        "thinned": _thinned(
            whole, Extent(len(kept), plan.levels, plan.shape, plan.step), bool(field.mesh)
        ),
    }


def _levels(field: StoredField, count: int, places: np.ndarray) -> tuple[list[int], int]:
    """So many levels, with that of the observations; and which of them to show first."""
    if field.levels is None:
        return [0], 0
    total, observed = len(field.levels.values), busiest_level(places, field.levels)
    numbers = total - 1 - evenly(count, total)[::-1]
    if observed is None:
        # The first of many levels is often a boundary, where nothing happens.
        return numbers.tolist(), count // 2 * field.has_profile
    first = int(np.abs(numbers - observed).argmin())
    numbers[first] = observed
    return numbers.tolist(), first


def _columns(field: StoredField, drawn: list[Coordinate]) -> dict[int, Coordinate]:
    """The `drawn` axes by their columns among the places, x first."""
    own = [*zip((X, Y), field.axes[::-1], strict=False), (VERTICAL, field.levels)]
    return {column: axis for column, axis in own if axis is not None and axis in drawn}


def _overall(
    field: StoredField, frames: range, level: int, step: int, inside: list[np.ndarray]
) -> dict[str, Any]:
    """The ratio of the RMS errors over all `frames`, and the cells that are ever in the region."""
    where = *([] if field.levels is None else [level]), *[slice(None)] * len(field.axes)
    count = max(1, _SLAB_VALUES // Extent(1, 1, tuple(len(a.values) for a in field.axes)).cells)

    def slab(first: int) -> Iterator[np.ndarray]:
        for kind in ratios.KINDS:
            values = field.variables[kind][(slice(first, first + count), *where)]
            yield values[:, *[slice(0, None, step)] * len(field.axes)].reshape(len(values), -1)

    values = ratios.over_time(map(slab, frames[::count]))
    scale = ratios.scale_of(values, _TAILS["overall"])
    codes = np.stack([scale.coded(values), *(cells.max(axis=0) for cells in inside)])
    return {"scale": asdict(scale), "packed": base64.b64encode(_packed(codes)).decode()}


def _overall_size(level: dict[str, Any]) -> int:
    return len(level["overall"]["packed"]) if "overall" in level else 0


def _level(
    field: StoredField,
    panels: list[Panel],
    frames: np.ndarray,
    level: int,
    step: int,
    line: bool,
    logarithmic: bool,
) -> tuple[list[dict[str, Any]], list[np.ndarray]]:
    """Each panel's scale and (frames, cells) codes. A `line` is drawn in full, unclipped."""
    where = (*([] if field.levels is None else [level]), *[slice(0, None, step)] * len(field.axes))
    kinds = set(field.variables) if logarithmic else {k for panel in panels for k in panel.kinds}
    read = {kind: _read(field.variables[kind], frames, where) for kind in kinds}
    values = {
        p: ratios.at_each_time(*(read[k] for k in p.kinds)) for p in panels if p.role == "ratio"
    }
    scales = {panel: ratios.scale_of(own, _TAILS["ratio"]) for panel, own in values.items()}
    plain = [panel for panel in panels if panel not in values]
    if logarithmic:
        read = _logarithms(read)
    values |= {
        p: read[p.kinds[0]] - read[p.kinds[1]] if p.kinds[1:] else read[p.kinds[0]] for p in plain
    }
    # States share a scale, and so do spreads. An increment is often far smaller than the error.
    groups: dict[str, list[Panel]] = {}
    for panel in plain:
        groups.setdefault(panel.key if panel.kinds[1:] else panel.role, []).append(panel)
    for group in groups.values():
        role = group[0].role
        one_cell = values[group[0]].shape[1] == 1
        tail = 0 if one_cell or (line and role != "difference") else _TAILS[role]
        typical = role != "state" and not line
        scale = scale_of(
            role,
            [values[panel] for panel in group],
            field.units,
            tail,
            typical,
            signed=not logarithmic,
        )
        scales |= dict.fromkeys(group, scale)
    return [asdict(scales[p]) for p in panels], [scales[p].coded(values[p]) for p in panels]


def _last_state(field: StoredField) -> np.ndarray:
    """Empty if a spread is stored without its mean, since it then has no logarithmic form."""
    stored = field.variables
    if any(spread in stored and mean not in stored for spread, mean in _MEANS.items()):
        return np.zeros(0)
    return np.array([variable[-1] for kind, variable in stored.items() if kind not in _MEANS])


def _logarithms(read: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A difference then shows a ratio, and a spread its share of the mean."""
    floor = max(np.nanmax(read[kind]) for kind in read.keys() - _MEANS) / 10**_DECADES
    return {
        kind: values / (np.log(10) * np.maximum(read[_MEANS[kind]], floor))
        if kind in _MEANS
        else np.log10(np.maximum(values, floor))
        for kind, values in read.items()
    }


def _read(variable: netCDF4.Variable, frames: np.ndarray, where: tuple[Any, ...]) -> np.ndarray:
    """(frames, cells). Small frames are read many at a time, with those between them."""
    parts = [variable[(frames[0], *where)].reshape(1, -1)]
    cells, done = parts[0].size, 1
    breaks = np.append(np.flatnonzero(np.diff(frames) * cells > _GAP_VALUES) + 1, len(frames))
    while done < len(frames):
        first = frames[done]
        stop = min(
            int(np.searchsorted(frames, first + _SLAB_VALUES // cells, side="right")),
            breaks[np.searchsorted(breaks, done, side="right")],
        )
        slab = variable[(slice(first, frames[stop - 1] + 1), *where)]
        parts.append(slab.reshape(-1, cells)[frames[done:stop] - first])
        done = stop
    return np.concatenate(parts)


def _packed(codes: np.ndarray) -> bytes:
    """Neighbours differ little, so their differences (modulo 256) pack better than they do."""
    return zlib.compress(np.diff(codes.ravel(), prepend=np.uint8(0)).tobytes(), 4)


def _marks(places: np.ndarray, cycles: np.ndarray, axes: list[Coordinate], step: int) -> np.ndarray:
    """(frames, cells): 0, or 1 + the digits (withheld, y, x) of one row's place within the cell."""
    places = places[np.isin(places[:, CYCLE], cycles)]
    index, codes = [np.searchsorted(cycles, places[:, CYCLE])], places[:, WITHHELD]
    shape = [len(cycles)]
    for axis, at in zip(axes, (places[:, Y], places[:, X]), strict=True):
        values = axis.values[::step]
        order = np.argsort(values)
        parts = _SUBCELLS * (np.interp(on_axis(at, axis), values[order], order) + 0.5)
        cell, within = np.divmod(parts.astype(int), _SUBCELLS)
        codes = _SUBCELLS * codes + within
        index.append(cell)
        shape.append(len(values))
    marks = np.zeros(shape, dtype=np.uint8)
    for withheld in (1, 0):
        own = places[:, WITHHELD] == withheld
        marks[tuple(part[own] for part in index)] = 1 + codes[own]
    return marks.reshape(len(cycles), -1)


def _axis(axis: Coordinate, step: int) -> dict[str, Any]:
    return {
        "label": axis.geographic or clipped(axis.label, 100),
        "values": _short(axis.values[::step], 9),
        "degrees": None if axis.degrees is None else _short(axis.degrees[::step], 7),
    }


def _aspect(y: Coordinate, x: Coordinate) -> float:
    """Width over height: true at the middle latitude of a sphere, and all over a plane."""
    width, height = (np.ptp(a.values) * len(a.values) / (len(a.values) - 1) for a in (x, y))
    if y.units == "degrees_north":
        width *= np.cos(np.radians((y.values[0] + y.values[-1]) / 2))
    elif x.units != y.units:
        return 4 / 3
    return float(width / height)


def _level_label(field: StoredField, index: int) -> str:
    if (levels := field.levels) is None:
        return ""
    if field.terrain is not None:
        return clipped(f"{index + 1} (nominally {levels.values[index]:.3g} {levels.units})", 40)
    return clipped(f"{levels.values[index]:g} {levels.units}".strip(), 40)


def _thinned(whole: Extent, shown: Extent, raster: bool) -> str:
    parts = []
    if shown.frames < whole.frames:
        parts.append(f"{shown.frames:,} of the {whole.frames:,} stored times")
    if shown.levels < whole.levels:
        parts.append(f"{shown.levels} of the {whole.levels} levels")
    if raster:
        up, across = (-(-side // shown.step) for side in shown.shape)
        parts.append(f"the nearest cell at each of {across} by {up} points")
    elif shown.step > 1:
        parts.append(f"one cell in {shown.step} along each axis")
    return f"To stay small, the page shows {listed(parts)}; analysis.nc has all." if parts else ""


def _short(values: np.ndarray, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
