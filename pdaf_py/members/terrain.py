"""Levels whose depth, height or pressure differs from column to column.

The formulas are those of the CF conventions' appendix D, with its names for their terms.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from pdaf_py.members.slabs import Slab
from pdaf_py.members.staggers import Faces, Sides

GRAVITY = 9.81  # WRF's


def _ocean_s(t: SimpleNamespace) -> np.ndarray:
    stretched = (1 - t.b) * np.sinh(t.a * t.s) / np.sinh(t.a)
    stretched = stretched + t.b * (np.tanh(t.a * (t.s + 0.5)) / (2 * np.tanh(t.a / 2)) - 0.5)
    return t.eta * (1 + t.s) + t.depth_c * t.s + (t.depth - t.depth_c) * stretched


def _ocean_g1(t: SimpleNamespace) -> np.ndarray:
    at_rest = t.depth_c * t.s + (t.depth - t.depth_c) * t.c
    return at_rest + t.eta * (1 + at_rest / t.depth)


def _ocean_g2(t: SimpleNamespace) -> np.ndarray:
    return t.eta + (t.eta + t.depth) * (t.depth_c * t.s + t.depth * t.c) / (t.depth_c + t.depth)


@dataclass(frozen=True)
class Formula:
    """The terms in `measures` are in `units`, as is the result; those in `numbers` have none.

    A term in brackets may be absent, and is then 0. An ocean's height is turned into a depth.
    """

    units: str
    positive: str
    measures: str
    numbers: str
    function: Callable[[SimpleNamespace], np.ndarray]

    def terms(self) -> dict[str, bool]:
        """Each one's name, and whether it is needed."""
        found = re.findall(r"(\[?)(\w+)", f"{self.measures} {self.numbers}")
        return {name: not bracket for bracket, name in found}

    def is_measure(self, term: str) -> bool:
        return term in re.findall(r"\w+", self.measures)


FORMULAS = {
    "ocean_sigma_coordinate": Formula(
        "m", "down", "depth [eta]", "sigma", lambda t: -(t.eta + t.sigma * (t.depth + t.eta))
    ),
    "ocean_s_coordinate": Formula(
        "m", "down", "depth depth_c [eta]", "s a b", lambda t: -_ocean_s(t)
    ),
    "ocean_s_coordinate_g1": Formula(
        "m", "down", "depth depth_c [eta]", "s c", lambda t: -_ocean_g1(t)
    ),
    "ocean_s_coordinate_g2": Formula(
        "m", "down", "depth depth_c [eta]", "s c", lambda t: -_ocean_g2(t)
    ),
    "atmosphere_ln_pressure_coordinate": Formula(
        "Pa", "down", "p0", "lev", lambda t: t.p0 * np.exp(-t.lev)
    ),
    "atmosphere_sigma_coordinate": Formula(
        "Pa", "down", "ps [ptop]", "sigma", lambda t: t.ptop + t.sigma * (t.ps - t.ptop)
    ),
    "atmosphere_hybrid_sigma_pressure_coordinate": Formula(
        "Pa", "down", "ps [ap] [p0]", "b [a]", lambda t: t.ap + t.a * t.p0 + t.b * t.ps
    ),
    "atmosphere_hybrid_height_coordinate": Formula(
        "m", "up", "a orog", "b", lambda t: t.a + t.b * t.orog
    ),
    "atmosphere_sleve_coordinate": Formula(
        "m",
        "up",
        "ztop zsurf1 zsurf2",
        "a b1 b2",
        lambda t: t.a * t.ztop + t.b1 * t.zsurf1 + t.b2 * t.zsurf2,
    ),
    "geopotential": Formula("m", "up", "", "base [rest]", lambda t: (t.base + t.rest) / GRAVITY),
    "stored": Formula("", "", "", "z", lambda t: t.z),
}
_OF_THE_STATE = ("eta", "ps", "rest", "z")


@dataclass(frozen=True, eq=False)
class Term:
    """The mean of some slabs and of their members, which lie at the cells or `between` them."""

    slabs: Sequence[Slab]
    between: Sides | Faces | None

    def at(self, columns: np.ndarray) -> np.ndarray:
        """It broadcasts against (columns, levels)."""
        if self.slabs[0].flat:
            return self.slabs[0].whole().reshape(1, -1)
        near = columns[:, None] if self.between is None else self.between.around(columns)
        members = (member for slab in self.slabs for member in slab.at(near.ravel()))
        total = sum(members, np.zeros(1)) / sum(slab.shape[0] for slab in self.slabs)
        values = total.reshape(*near.shape, -1).swapaxes(0, 1)
        return sum(np.nan_to_num(values), np.zeros(1)) / np.isfinite(values).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Terrain:
    """Gives (columns, levels) for flat indices into a grid of shape `padded`, from the files.

    It reads only the columns that it is asked for. The variable's own cells have the `shape`.
    """

    formula: str
    terms: Mapping[str, Term]
    levels: int
    shape: tuple[int, ...]
    padded: tuple[int, ...]
    factor: float = 1.0

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        where = np.array(np.unravel_index(np.ravel(columns), self.padded))
        own = np.less(where.T, self.shape).all(axis=1)
        result = np.full((where.shape[1], self.levels), np.nan)
        if own.any():
            result[own] = self._of(np.ravel_multi_index(tuple(where[:, own]), self.shape))
        return result

    def _of(self, columns: np.ndarray) -> np.ndarray:
        formula = FORMULAS[self.formula]
        values = dict.fromkeys(formula.terms(), np.zeros(1))
        with np.errstate(all="ignore"):
            values |= {name: term.at(columns) for name, term in self.terms.items()}
            if "eta" in values:  # which is missing in a cell that has fallen dry
                values["eta"] = np.nan_to_num(values["eta"])
            found = formula.function(SimpleNamespace(**values)) * self.factor
            if found.shape[-1] > self.levels:  # those were the layers' tops and bottoms
                found = (found[:, 1:] + found[:, :-1]) / 2
        return np.where(np.isfinite(found), found, np.nan)

    def among(self, members: Sequence["Terrain"]) -> "Terrain":
        """With the mean of the terms that differ among the members, such as the sea level."""
        terms = dict(self.terms)
        for name in filter(terms.__contains__, _OF_THE_STATE):
            slabs = [own.terms[name].slabs[0] for own in members if name in own.terms]
            distinct = {slab.variable.path: slab for slab in slabs}
            terms[name] = replace(terms[name], slabs=list(distinct.values()))
        return replace(self, terms=terms)
