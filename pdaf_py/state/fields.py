"""Fields, and how they pack into the values of a column."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.state.grid import Axis, Grid


@dataclass(frozen=True)
class Field:
    """One variable of a state, shaped like the grid, or (levels, *grid) if it has `levels`.

    Analysed values are clipped to `lower` and `upper`. NaN marks land.

    offset     where a staggered field lies, in cells along x and y: (0.5, 0) is the next side in x.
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
    diagnosed: bool = False
    balanced: bool = False

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise InputError(f"field {self.name!r}: `lower` must be less than `upper`.")
        if not all(abs(cells) < 1 for cells in self.offset):
            raise InputError(f"field {self.name!r}: `offset` must be less than one cell.")

    def grid(self, centres: Grid) -> Grid:
        """Where this field's values lie."""
        return centres.shifted(self.offset, self.name) if any(self.offset) else centres

    @property
    def level_shape(self) -> tuple[int, ...]:
        return () if self.levels is None else (len(self.levels),)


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
