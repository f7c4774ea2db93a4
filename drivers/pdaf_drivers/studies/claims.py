"""What a study is made of. It runs some cases, and returns what they say of published claims."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Name = TypeVar("Name", bound=Hashable)
Value = TypeVar("Value")
Result = dict[str, Any]
"""A case's summary.json, with what its `measure` found under "measured"."""


@dataclass(frozen=True)
class Case:
    """One run: a bundled experiment, with changes as `--set` takes them.

    `measure` is given the folder of the run's results before it is deleted, and returns JSON.
    """

    experiment: str
    changes: tuple[str, ...]
    measure: Callable[[Path], Any] | None = field(default=None, repr=False)


class Runner(Protocol):
    data: Path | None  # the folder of --data

    def __call__(self, cases: Mapping[Name, Case], large: bool = False) -> dict[Name, Result]:
        """Run what is not stored yet. The ranks share out the cases, or share each `large` one."""

    def find(self, name: str, source: str) -> Path:
        """An input file, sought as a case's are. `source` says where to get a missing one."""

    def checked(self, work: Callable[[], Value]) -> Value:
        """Do `work` on one rank and give all its result, or its complaint about the input."""


@dataclass(frozen=True, eq=False)
class Figure:
    """Curves over one `x`, by label."""

    title: str
    x_label: str
    y_label: str
    x: ArrayLike
    curves: Mapping[str, ArrayLike]
    logarithmic: bool = False  # the y axis

    def stored(self) -> dict[str, Any]:
        curves = {label: _numbers(values) for label, values in self.curves.items()}
        return vars(self) | {"x": _numbers(self.x), "curves": curves}


@dataclass(frozen=True, eq=False)
class Map:
    """(y, x) `values` in colour, over axes that increase. `limits` fix the colours' scale."""

    title: str
    x_label: str
    y_label: str
    label: str  # of the colours
    x: ArrayLike
    y: ArrayLike
    values: np.ndarray
    limits: tuple[float, float] | None = None

    def stored(self) -> dict[str, Any]:
        axes = {"x": _numbers(self.x), "y": _numbers(self.y)}
        return vars(self) | axes | {"values": [_numbers(row) for row in self.values]}


@dataclass(frozen=True, eq=False)
class Claim:
    """One entry of study.json. If it holds only in part or not at all, it has a `diagnosis`.

    The first row of a `table` has its headings. `details` are further keys of the entry.
    """

    claim: str
    published: float | str
    measured: float | str
    holds: bool
    _: KW_ONLY
    diagnosis: str = ""
    table: Sequence[Sequence[float | str | None]] = ()
    figures: Sequence[Figure] = ()
    maps: Sequence[Map] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        assert self.holds or self.diagnosis, f"no diagnosis for: {self.claim}"

    def stored(self) -> dict[str, Any]:
        entry = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "details"}
        entry |= {"holds": bool(self.holds), "figures": [f.stored() for f in self.figures]}
        entry["maps"] = [each.stored() for each in self.maps]
        optional = ("diagnosis", "table", "figures", "maps")
        return {k: v for k, v in entry.items() if k not in optional or v} | dict(self.details)


Study = Callable[[bool, Runner], list[Claim]]
"""It is told whether to be quick. Every rank calls it, and gets the same results."""


def _numbers(values: ArrayLike) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in np.ravel(values)]
