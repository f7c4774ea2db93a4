"""Calling a user's observation operator, so that a row's bits do not depend on the ranks."""

from typing import Any

import numpy as np

from pdaf_py.errors import InputError, RunError
from pdaf_py.observations.table import ObservationTable
from pdaf_py.state.domain import Domain
from pdaf_py.state.interpolation import levels_at
from pdaf_py.state.quantities import Formula

BLOCK_ROWS = 4096
_STEP, _LEAST_SIZE = 1e-5, 1e-4  # of a value; and of the largest of its kind


class Evaluation:
    """A formula at this rank's rows of it. Making it, and `slopes`, are collective.

    NumPy and BLAS may round a number by its place in an array. So the rows of all ranks are cut
    into blocks of one size, and a rank fills up its part of a block with copies of its own rows:
    each row has the same place, in an array of the same shape, on any ranks.
    """

    def __init__(self, formula: Formula, rows: ObservationTable, domain: Domain) -> None:
        self._formula, self._comm, fields = formula, domain.comm, domain.packing.fields
        first, count = self._comm.before(len(rows)), len(rows)
        size = min(BLOCK_ROWS, max(2, int(self._comm.reduce(count))))
        self._starts, self._size = range(-(first % size), count, size) if count else (), size
        self._columns: dict[str, np.ndarray] = {}
        self._inputs: dict[str, int | slice] = {}
        taken = 0
        for key, (kind, name) in formula.arguments(fields).items():
            if kind == "column":
                self._columns[key] = getattr(rows, name)
            elif kind == "value":
                self._inputs[key], taken = taken, taken + 1
            elif kind == "levels":
                self._columns[key] = levels_at(fields[name], domain.grid, rows.lon, rows.lat)
            else:
                (levels,) = fields[name].level_shape
                self._inputs[key], taken = slice(taken, taken + levels), taken + levels
        self._trusted = False

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """(runs, rows, inputs) to (runs, rows). NaN where all of an argument is, as on land."""
        results, count = np.empty(inputs.shape[:2]), inputs.shape[1]
        for start in self._starts:
            rows = np.arange(start, start + self._size).clip(0, count - 1)
            own = slice(max(0, -start), min(self._size, count - start))
            for run, result in zip(inputs, results, strict=True):
                found = self._at(run, rows)
                result[rows[own]] = found[own]
                if not self._trusted:
                    self._require_separate(run, rows, found)
        for place in self._inputs.values():
            absent = np.isnan(inputs[:, :, place])
            results[absent.all(axis=2) if isinstance(place, slice) else absent] = np.nan
        return np.where(np.isfinite(results), results, np.nan)

    def slopes(self, inputs: np.ndarray) -> np.ndarray:
        """The derivatives at (rows, inputs), by central differences. 0 where there is none."""
        sizes = np.nan_to_num(np.abs(inputs))
        largest = self._comm.reduce(sizes.max(axis=0, initial=0), "MAX")
        steps = _STEP * np.maximum(sizes, np.where(largest > 0, _LEAST_SIZE * largest, 1))
        slopes, middle = np.empty_like(inputs), self(inputs[None])[0]
        for number, step in enumerate(steps.T):
            moved = np.stack([inputs, inputs])
            moved[:, :, number] += [step, -step]
            # At the edge of the function's domain, one side has to do.
            sides = (self(moved) - middle) / [step, -step]
            slopes[:, number] = np.nansum(sides, axis=0) / np.isfinite(sides).sum(axis=0).clip(1)
        return slopes

    def _at(self, run: np.ndarray, rows: np.ndarray) -> np.ndarray:
        given: dict[str, Any] = {key: run[:, place][rows] for key, place in self._inputs.items()}
        given |= {key: column[rows] for key, column in self._columns.items()}
        try:
            with np.errstate(all="ignore"):
                found = self._formula.function(**given)
        except SystemExit as end:
            told = f"quantity {self._formula.name!r}: its function called sys.exit({end.code!r})."
            raise RunError(told).with_traceback(end.__traceback__) from None
        except Exception as error:
            shapes = ", ".join(f"{key} {values.shape}" for key, values in given.items())
            error.add_note(f"The function of {self._formula.name!r} was given arrays: {shapes}.")
            raise
        found = np.ma.asarray(found)
        if found.shape != rows.shape or found.dtype.kind not in "fiub":
            what = f"the shape {found.shape}" if found.dtype.kind in "fiub" else "no real numbers"
            raise InputError(
                f"quantity {self._formula.name!r}: its function must return one number for each of "
                f"{len(rows)} rows, but gave {what}. Sum a profile with axis=-1."
            )
        return np.ma.filled(found.astype(float), np.nan)

    def _require_separate(self, run: np.ndarray, rows: np.ndarray, found: np.ndarray) -> None:
        """A row among copies of itself must give what it gave among the others."""
        finite = np.flatnonzero(np.isfinite(found))
        for place in finite[[0, -1]] if len(finite) else ():
            alone = self._at(run, np.full_like(rows, rows[place]))[place]
            if not abs(alone - found[place]) <= 1e-5 * np.abs(found[finite]).max():
                raise InputError(
                    f"quantity {self._formula.name!r}: its function gives {found[place]:g} for a "
                    f"row, and {alone:g} for the same row among others. Each result must follow "
                    "from its own row: take no mean over the rows, and draw no random numbers."
                )
        self._trusted = True
