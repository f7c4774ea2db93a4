"""Sets of observations, and what can become of an observation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.orbit import Orbit
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.thinning import Boxes, Merging, Withholding
from pdaf_py.state.domain import Domain


class Fate(IntEnum):
    """Results store the names, and checkpoints the numbers. All after VERIFIED are rejections."""

    USED = 0
    VERIFIED = 1
    OTHER_QUANTITY = 2
    NOT_FINITE = 3
    NO_ERROR = 4
    OUTSIDE_DOMAIN = 5
    OUTSIDE_PERIOD = 6
    DUPLICATE = 7
    LAND = 8
    LATE = 9
    THINNED = 10
    NOT_POSITIVE = 11
    FLAGGED = 12
    OUTLIER = 13
    MERGED = 14
    OTHER_VERTICAL = 15
    WITHHELD = 16
    NOT_WITHHELD = 17


IN_CYCLE = (Fate.USED, Fate.VERIFIED, Fate.LAND, Fate.OUTLIER)
"""The fates of rows from files that have reached a cycle. All others are given before it."""
SET_ASIDE = (Fate.THINNED, Fate.MERGED, Fate.WITHHELD, Fate.NOT_WITHHELD)
"""The fates of good rows that a set was told to do without."""


@dataclass(frozen=True, kw_only=True)
class ObservationSet:
    """Observations from `files` or, if there are none, made from the truth of a twin experiment."""

    name: str
    files: tuple[Path, ...] = ()
    quantity: str | None = None  # what is observed; default: as the rows say, or the only one
    error_std: float | None = None  # replaces the errors in the files
    errors: Mapping[str, float] = field(default_factory=dict)  # likewise, but by field
    assimilate: bool = True  # if not, the set only verifies
    stride: int = 1  # twin: observe every so many cells along each axis
    noise: bool = True  # twin: add errors of `error_std` to the truth
    orbit: Orbit | None = None  # twin: observe beneath a satellite, and not at cells
    sites: ObservationTable | None = None  # twin: observe at these places, and not at cells
    hints: Hints = field(default_factory=Hints)
    rename: Mapping[str, str] = field(default_factory=dict)  # from names in the files to fields
    units: str | Mapping[str, str] | None = None  # replace those in the files: all, or by field
    vertical_units: str | None = None  # likewise
    withhold: Withholding | None = None
    thin: Boxes | None = None
    merge: Merging | None = None
    rest: bool = False  # take the rows that `withhold` keeps back, or else those that `thin` drops

    def default_quantity(self, domain: Domain) -> str | None:
        fields = domain.packing.fields
        if self.quantity is None:
            return next(iter(fields)) if len(fields) == 1 else None
        if self.quantity not in (known := meanings(domain)):
            plain = [name for name, meaning in known.items() if not meaning.logarithmic]
            raise InputError(
                f"observations.{self.name}.quantity is {self.quantity!r}, which is not a field "
                f"of the model. {suggest(self.quantity, plain)}"
            )
        return self.quantity


@dataclass(frozen=True, eq=False)
class Batch:
    """Rows of the table, each with the number of its set and its fate so far."""

    table: ObservationTable
    sets: np.ndarray
    fates: np.ndarray

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice | np.ndarray) -> "Batch":
        return Batch(self.table[rows], self.sets[rows], self.fates[rows])

    @classmethod
    def join(cls, batches: list["Batch"]) -> "Batch":
        return cls(
            ObservationTable.join([batch.table for batch in batches]),
            np.concatenate([batch.sets for batch in batches]),
            np.concatenate([batch.fates for batch in batches]),
        )

    @classmethod
    def fresh(cls, table: ObservationTable, number: int, assimilate: bool) -> "Batch":
        fate = Fate.USED if assimilate else Fate.VERIFIED
        return cls(table, np.full(len(table), number), np.full(len(table), fate, dtype=np.int8))

    @property
    def accepted(self) -> np.ndarray:
        return self.fates <= Fate.VERIFIED

    def reject(self, rows: np.ndarray, reason: Fate) -> None:
        """A row keeps the first reason that it was given."""
        self.fates[rows & self.accepted] = reason
