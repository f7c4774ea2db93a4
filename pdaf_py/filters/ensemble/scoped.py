"""An ensemble analysis in parts: each is some values of a column, with the rows that they see.

A part never meets the rows that are barred from it. So the covariance is zeroed not only between
those rows and its cells, but also between them and its own rows (Kim 2008, section 8.2.2).
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdaf_py.filters.base import Filter, Problem, Sight
from pdaf_py.filters.ensemble.global_update import GlobalFilter
from pdaf_py.filters.scope import Scope
from pdaf_py.state import cellwise
from pdaf_py.state.domain import Domain
from pdaf_py.state.fields import Field
from pdaf_py.state.interpolation import levels_at


class _Level(NamedTuple):
    field: Field
    number: int


class _Part(NamedTuple):
    values: np.ndarray
    coords: np.ndarray
    barred: tuple[str, ...]
    level: _Level | None  # for the vertical localization


class Scoped:
    """All methods are collective. `weights` are the region's in this cycle, if there is one."""

    def __init__(self, scope: Scope, domain: Domain, method: Filter) -> None:
        self._scope, self._domain, self._localized = scope, domain, method.localized
        self._keeps_rows = isinstance(method, GlobalFilter)
        self.weights: np.ndarray | None = None
        self._logged = np.zeros(domain.packing.values, dtype=bool)
        for name in scope.log:
            self._logged[domain.packing.slots[name]] = True
        self._parts = {by_level: self._divide(by_level) for by_level in (False, True)}

    def prepare(self, sight: Sight) -> None:
        region = self._scope.region
        if region is not None and (self.weights is None or region.moves):
            self.weights = region.weights(self._domain, sight.time)
        self._by_level = False
        if self._scope.updates or self._scope.vertical_radius:
            self._quantities, self._vertical = sight.describe()
        if self._scope.vertical_radius:
            placed = np.count_nonzero(np.isfinite(self._vertical))
            self._by_level = bool(self._domain.comm.reduce(placed))
            self._heights: dict[str, np.ndarray] = {}

    def reach(self) -> np.ndarray | None:
        return None if self.weights is None else self.weights > 0

    def update(self, method: Filter, problem: Problem) -> list[str]:
        """Analyse the problem's forecast in place."""
        members, parts = problem.forecast, self._parts[self._by_level]
        if not self._scope and len(parts) == 1:
            return apply(method, problem, members, parts[0].coords)
        warnings, settings = [], vars(method)
        idle = not (settings.get("rotate") or settings.get("inflate_unobserved"))
        for part in parts:
            seen = self.seen_by(problem, part.barred, part.level)
            if idle and self._scope and not problem.comm.reduce(len(seen.observed)):
                continue
            if self.weights is None and not self._scope.log:  # no need of the values before
                values = members.take(part.values, axis=2)
                warnings += apply(method, seen, values, part.coords)
                members[:, :, part.values] = values
                continue
            columns = np.arange(members.shape[1])
            if self.weights is not None:
                columns = np.flatnonzero(self.weights[:, part.values].any(axis=1))
            cells = columns[:, None], part.values
            forecast = np.ascontiguousarray(members[:, *cells])
            logged = self._logged[part.values] & (forecast > 0).all(axis=0)
            before = forecast.copy()
            before[:, logged] = cellwise.log(forecast[:, logged])
            after = before.copy()
            warnings += apply(method, seen, after, part.coords[columns])
            if self.weights is not None:
                share = self.weights[cells]
                after = np.where(share == 1, after, before + share * (after - before))
            same = after == before
            after[:, logged] = cellwise.exp(after[:, logged])
            members[:, *cells] = np.where(same | np.isnan(after), forecast, after)
        return list(dict.fromkeys(warnings))

    def seen_by(
        self, problem: Problem, barred: tuple[str, ...], level: _Level | None = None
    ) -> Problem:
        """With the rows that count for a part, and their errors raised by the vertical distance."""
        if not barred and level is None:
            return problem
        weights = 1.0 - np.isin(self._quantities, barred)
        if level is not None and (radius := self._scope.vertical_radius):
            apart = np.abs(self._vertical - self._height(level, problem.obs_coords))
            weights *= _gaspari_cohn(np.nan_to_num(apart) / radius)
        rows = weights > 0
        # The others may stay without weight, so that a row has the same noise in all parts.
        if self._keeps_rows and problem.comm.reduce(np.count_nonzero(rows)):
            rows[:] = True
        with np.errstate(divide="ignore"):
            error_std = problem.error_std[rows] / np.sqrt(weights[rows])
        return replace(
            problem,
            predicted=problem.predicted[:, rows],
            observed=problem.observed[rows],
            error_std=error_std,
            obs_coords=problem.obs_coords[rows],
        )

    def _height(self, level: _Level, places: np.ndarray) -> np.ndarray:
        """Of a level at each row's place. Where the terrain is unknown, it is the nominal one."""
        field, number = level
        assert field.levels is not None
        if field.name not in self._heights:
            x, y = places[:, 0], places[:, -1]
            self._heights[field.name] = levels_at(field, self._domain.grid, x, y)
        heights = self._heights[field.name][:, number]
        return np.where(np.isnan(heights), field.levels.values[number], heights)

    def _divide(self, by_level: bool) -> list[_Part]:
        domain, scope = self._domain, self._scope
        places = domain.staggers
        if not self._localized or not any(f.staggered for f in domain.packing.fields.values()):
            places = [(np.arange(domain.packing.values), domain.coords)]
        alike: dict[tuple[int, tuple[str, ...], Hashable], list[int]] = {}
        levels: dict[Hashable, _Level | None] = {None: None}
        for name, field in domain.packing.fields.items():
            first = domain.packing.slots[name].start
            place = next(i for i, (values, _) in enumerate(places) if first in values)
            for i in range(math.prod(field.level_shape)):
                level = None
                if by_level and field.levels:
                    level = id(field.terrain), float(field.levels.values[i])
                    levels.setdefault(level, _Level(field, i))
                if scope.region is None or scope.region.reaches(field)[i]:
                    alike.setdefault((place, scope.barred(name), level), []).append(first + i)
        return [
            _Part(np.array(values), places[place][1], barred, levels[level])
            for (place, barred, level), values in alike.items()
        ]


def apply(method: Filter, problem: Problem, values: np.ndarray, coords: np.ndarray) -> list[str]:
    """Analyse any (members, columns, values) in place, by the problem's rows."""
    return method.update(replace(problem, forecast=values, column_coords=coords), values)


def _gaspari_cohn(share: np.ndarray) -> np.ndarray:
    """Their equation 4.10, which reaches 0 at a share of 1."""
    z = 2 * np.minimum(share, 1)
    inner = (((-z / 4 + 1 / 2) * z + 5 / 8) * z - 5 / 3) * z * z + 1
    outer = np.square(np.square(2 - z)) * (z * (z + 2) - 1 / 2) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, inner, outer)
