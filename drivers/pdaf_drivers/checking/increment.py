"""The increment of a single observation: in numbers, in a file and in a picture. For rank 0."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_drivers.checking.single import SingleObservation
from pdaf_drivers.display import Display
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain
from pdaf_py.state.fields import Field
from pdaf_py.state.geometry import EARTH_RADIUS_KM, Geometry
from pdaf_py.state.grid import Grid

_BANDS, _MOST_PANELS = 8, 4
_ROUNDING = 1e-13  # of a forecast: less is no increment


class Increment:
    """Reads the `results` of the test's cycle, and adds to that file each field's increment."""

    def __init__(self, results: Path, single: SingleObservation, domain: Domain) -> None:
        self._single, self._domain = (
            single,
            Domain(domain.grid, [*domain.packing.fields.values()], Comm()),
        )
        self._at = np.array([single.row.lon[0], single.row.lat[0]])[: domain.grid.coordinates]
        self._values: dict[Field, np.ndarray] = {}  # (levels, columns)
        with netCDF4.Dataset(results, "a") as file:
            for name, field in domain.packing.fields.items():
                mean, forecast = file[f"{name}_mean"], file[f"{name}_forecast"][:].filled(np.nan)
                values = mean[:].filled(np.nan) - forecast
                values[np.abs(values) <= _ROUNDING * np.abs(forecast)] = 0
                own = file.createVariable(
                    f"{name}_increment", "f8", mean.dimensions, fill_value=np.nan
                )
                own.setncatts({k: v for k, v in mean.__dict__.items() if k != "_FillValue"})
                own.long_name, own[:] = f"{name}: increment of a single observation", values
                self._values[field] = values.reshape(-1, len(self._domain.columns))
            file.observation = self._headline()
        name = single.meaning.field.name
        changed = [field for field, values in self._values.items() if np.nan_to_num(values).any()]
        self._changed = sorted(changed, key=lambda field: field.name != name)

    def tell(self, display: Display) -> None:
        single, grid = self._single, self._domain.grid
        misfit, moved = single.row.value[0] - single.forecast, single.analysis - single.forecast
        spread = f", with a spread of {single.spread:.4g}" * bool(np.isfinite(single.spread))
        display.say(
            f"{self._headline()}\nThe forecast there is {single.forecast:.4g}{spread}. The "
            f"analysis moves it by {moved:+.4g}, which is {100 * moved / misfit:.0f} % of the way."
        )
        if not self._changed:
            display.say("No field has changed. The members may be equal there, or out of reach.")
            return
        rows = [self._extent(field) for field in self._changed]
        display.table(["increment", "largest in", "size", "cells\nchanged"], rows, texts=2)
        field = self._changed[0]
        values, distances = np.nan_to_num(self._values[field]), self._distances(field)
        if not (reach := distances[values.any(axis=0)].max()):
            return
        edges, rows = np.linspace(0, reach, _BANDS + 1), []
        bands = np.searchsorted(edges, distances).clip(1)
        for band in range(1, _BANDS + 1):
            if (near := values[:, bands == band].ravel()).size:
                largest = near[np.abs(near).argmax()]
                bar = "#" * round(30 * abs(largest) / np.abs(values).max())
                rows.append([f"{edges[band]:.5g}", bar, f"{largest:+.3g}"])
        units = "km" if grid.spherical else grid.x.units
        display.table([_label("up to distance", units), "", f"largest in {field.name}"], rows, 2)

    def draw(self, path: Path) -> None:
        """For the first fields: a map or a line where the increment is largest, and that column."""
        from matplotlib.figure import Figure  # slow to import

        fields, grid = self._changed[:_MOST_PANELS] or list(self._values)[:1], self._domain.grid
        wide, deep = max(grid.shape) > 1, any(field.levels is not None for field in fields)
        widths = [3] * (wide or not deep) + [1 if wide else 3] * deep
        figure = Figure((2.6 * sum(widths) + 1, 3.6 * len(fields) + 0.4), layout="constrained")
        panels = figure.subplots(len(fields), len(widths), squeeze=False, width_ratios=widths)
        for field, row in zip(fields, panels, strict=True):
            level, column = self._peak(field)
            label = _label(f"increment of {field.name}", field.units)
            if wide or not deep:
                self._across(row[0], field, self._values[field][level], label)
            if field.levels is not None:
                heights = field.heights(np.array([column]))[0]
                row[0].set_title(f"{field.levels.name} = {heights[level]:g}" * wide)
                row[-1].plot(self._values[field][:, column], heights, ".-")
                row[-1].axvline(0, color="0.7", linewidth=0.8)
                row[-1].set(xlabel=label, ylabel=_label(field.levels.name, field.levels.units))
                if field.levels.positive == "down":
                    row[-1].invert_yaxis()
            elif deep:
                row[-1].set_visible(False)
        figure.suptitle(self._headline(), wrap=True, fontsize="medium", parse_math=False)
        figure.savefig(path, dpi=110)

    def _across(self, panel: Any, field: Field, values: np.ndarray, label: str) -> None:
        grid, names = field.grid(self._domain.grid), _names(self._domain.grid)
        places = grid.coords(self._domain.box)
        if grid.coordinates == 1:
            panel.plot(places[:, 0], values, ".-")
            panel.axvline(self._at[0], color="k", linestyle=":")
            panel.set(xlabel=_label(names[0], grid.x.units), ylabel=label)
            return
        at, top = self._at.copy(), np.nanmax(np.abs(values), initial=0) or 1
        shades = {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
        if grid.mesh is None and grid.y is not None:
            drawn = panel.pcolormesh(
                grid.x.values, grid.y.values, values.reshape(grid.shape), **shades
            )
            if grid.spherical:
                at[0] = (at[0] - grid.x.values.mean() + 180) % 360 - 180 + grid.x.values.mean()
        else:
            if grid.spherical:
                places[:, 0] = (places[:, 0] - at[0] + 180) % 360 - 180 + at[0]
            order = np.abs(values).argsort()
            size = max(1, 60_000 / len(values))
            drawn = panel.scatter(*places[order].T, size, values[order], linewidths=0, **shades)
        panel.plot(*at, "k+", markersize=10)
        units = "" if grid.spherical else grid.x.units
        panel.set(xlabel=_label(names[0], units), ylabel=_label(names[1], units), facecolor="0.6")
        panel.figure.colorbar(drawn, ax=panel, label=label)

    def _headline(self) -> str:
        single, row = self._single, self._single.row
        place = [f"{n} = {at:g}" for n, at in zip(_names(self._domain.grid), self._at, strict=True)]
        if single.meaning.at_level and (levels := single.meaning.field.levels) is not None:
            place.append(f"{levels.name} = {row.vertical[0]:g}")
        return (
            f"One observation of {single.quantity} at {', '.join(place)}: "
            f"{row.value[0] - single.forecast:+.4g} from the forecast, with an error of "
            f"{row.error_std[0]:.4g}."
        )

    def _peak(self, field: Field) -> tuple[int, int]:
        sizes = np.nan_to_num(np.abs(self._values[field]))
        level, column = np.unravel_index(sizes.argmax(), sizes.shape)
        return int(level), int(column)

    def _extent(self, field: Field) -> list[str]:
        (level, column), values = self._peak(field), self._values[field]
        place = self._domain.describe(column, self._domain.packing.slots[field.name].start + level)
        return [
            field.name,
            place.removeprefix(f"field {field.name!r} at "),
            f"{values[level, column]:+.4g} {field.units}".strip(),
            f"{np.count_nonzero(np.nan_to_num(values)):,}",
        ]

    def _distances(self, field: Field) -> np.ndarray:
        geometry = Geometry.of(self._domain.grid)
        places = field.grid(self._domain.grid).coords(self._domain.box)
        apart = np.abs(geometry.points(places) - geometry.points(self._at[None]))
        for axis, period in enumerate(geometry.period):
            apart[axis] = np.minimum(apart[axis], (period or np.inf) - apart[axis])
        straight = np.linalg.norm(apart, axis=0)
        if not geometry.spherical:
            return straight
        return 2 * EARTH_RADIUS_KM * np.arcsin((straight / (2 * EARTH_RADIUS_KM)).clip(max=1))


def _label(name: str, units: str) -> str:
    return f"{name} ({units})" if units else name


def _names(grid: Grid) -> list[str]:
    return list(grid.mesh.names) if grid.mesh else [axis.name for axis in grid.axes[::-1]]
