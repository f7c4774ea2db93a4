"""Fields, and how they pack into the values of a column."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.state.grid import Axis, Grid
from pdaf_py.state.mesh import unmasked


@dataclass(frozen=True)
class Field:
    """One variable of a state, shaped like the grid, or (levels, *grid) if it has `levels`.

    Analysed values are clipped to `lower` and `upper`. NaN marks land.

    offset     where a staggered field lies, in cells along x and y: (0.5, 0) is the next side in x.
    on         or else its own grid, of the same shape and kind as the model's.
    terrain    where levels follow the terrain, each cell's vertical coordinate in the units and the
               direction of `levels`: a (levels, *grid) array, or a function from flat indices of
               columns to (columns, levels). The values of `levels` are then nominal.
    diagnosed  the model's `diagnose` derives it from the other fields.
    balanced   the model's `balance` derives its increment from those of the other fields.
    """

    name: str
    units: str = ""
    _: KW_ONLY
    long_name: str = ""
    levels: Axis | None = None
    lower: float = -math.inf
    upper: float = math.inf
    offset: tuple[float, ...] = ()
    on: Grid | None = None
    terrain: np.ndarray | Callable[[np.ndarray], np.ndarray] | None = dataclasses.field(
        default=None, compare=False, repr=False
    )
    diagnosed: bool = False
    balanced: bool = False

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise InputError(f"field {self.name!r}: `lower` must be less than `upper`.")
        if not all(abs(cells) < 1 for cells in self.offset):
            raise InputError(f"field {self.name!r}: `offset` must be less than one cell.")
        if self.on is not None and any(self.offset):
            raise InputError(f"field {self.name!r}: give `offset` or `on`, not both.")
        if self.terrain is not None and self.levels is None:
            raise InputError(f"field {self.name!r}: `terrain` needs `levels`.")
        if self.terrain is not None and not callable(self.terrain):
            object.__setattr__(self, "terrain", np.ascontiguousarray(unmasked(self.terrain)))

    @property
    def staggered(self) -> bool:
        return self.on is not None or any(self.offset)

    def grid(self, centres: Grid) -> Grid:
        """Where this field's values lie."""
        if self.on is not None:
            return self.on
        return centres.shifted(self.offset, self.name) if any(self.offset) else centres

    def heights(self, columns: np.ndarray) -> np.ndarray:
        """(columns, levels): the vertical coordinates of some flat columns of its grid."""
        assert self.levels is not None
        shape = len(columns), len(self.levels)
        if self.terrain is None or not len(columns):
            return np.broadcast_to(self.levels.values, shape)
        if not callable(self.terrain):
            return self.terrain.reshape(shape[1], -1)[:, columns].T
        heights = unmasked(self.terrain(columns))
        if heights.shape != shape:
            raise InputError(
                f"field {self.name!r}: `terrain` must return (columns, levels), here {shape}, "
                f"not {heights.shape}."
            )
        return heights

    def check(self, grid: Grid) -> None:
        """Refuse what does not suit the model's grid."""
        fault, shape = "", (*self.level_shape, *grid.shape)
        if self.offset and grid.coordinates > len(grid.axes):
            fault = "an unstructured grid has no `offset`. Give the field's places by `on`."
        elif self.offset and len(self.offset) != len(grid.axes):
            fault = f"`offset` needs one number for each of the grid's {len(grid.axes)} axes."
        elif self.on is not None and self.on.shape != grid.shape:
            fault = (
                f"`on` has the shape {self.on.shape}, but the model's grid has {grid.shape}. Pad "
                "its coordinates and its values with NaN."
            )
        elif self.on is not None and _kind(self.on) != _kind(grid):
            fault = "`on` must be made as the model's grid is, and with the same units."
        elif isinstance(self.terrain, np.ndarray) and self.terrain.shape != shape:
            fault = f"`terrain` needs the shape (levels, *grid), {shape}, not {self.terrain.shape}."
        if fault:
            raise InputError(f"field {self.name!r}: {fault}")

    @property
    def level_shape(self) -> tuple[int, ...]:
        return () if self.levels is None else (len(self.levels),)


def _kind(grid: Grid) -> tuple[bool, bool, str]:
    return grid.spherical, grid.mesh is None, "" if grid.spherical else grid.x.units


class Packing:
    """The place of each field among the values of a column: field after field, level by level."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = {field.name: field for field in fields}
        if not fields or len(self.fields) < len(fields):
            raise InputError("a model needs at least one field, and a different name for each.")
        self.slots: dict[str, slice] = {}
        self.values = 0
        for field in fields:
            start, self.values = self.values, self.values + math.prod(field.level_shape)
            self.slots[field.name] = slice(start, self.values)

    def view(self, packed: np.ndarray, name: str) -> np.ndarray:
        """One field of (runs, *cells, values) states, as a view shaped (runs, [levels], *cells)."""
        part = packed[..., self.slots[name]]
        return part[..., 0] if self.fields[name].levels is None else np.moveaxis(part, -1, 1)

    def marked(self, flag: str) -> np.ndarray:
        """(values,): each one's field's attribute, such as "diagnosed" or "lower"."""
        counts = [math.prod(field.level_shape) for field in self.fields.values()]
        return np.repeat([getattr(field, flag) for field in self.fields.values()], counts)

    def clip(self, packed: np.ndarray) -> np.ndarray:
        """Bring (..., values) states within their bounds. Returns the count for each field."""
        counts = np.zeros(len(self.fields), dtype=np.int64)
        for i, field in enumerate(self.fields.values()):
            if field.lower > -math.inf or field.upper < math.inf:
                part = packed[..., self.slots[field.name]]
                counts[i] = np.count_nonzero((part < field.lower) | (part > field.upper))
                np.clip(part, field.lower, field.upper, out=part)
        return counts
