"""Opening stored results, and refusing those that are damaged or of a later format."""

import json
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import netCDF4
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from pdaf_py.errors import InputError, require_format
from pdaf_py.output.netcdf import FORMAT
from pdaf_py.text import read_text

Stages = dict[str, float | None]
"""A score of the `free` run, the `forecast` and the `analysis`, as far as they exist."""

Cell = bool | int | float | str | None

_LENGTH = r"(?i)^\s*\+?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*(k?m)?\s*$"


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class Lead(_Stored):
    lead: float
    reached: float | None = None
    rows: int = Field(ge=0)
    rmse: Stages  # of the `forecast`, `persistence` and the `free` run


class AreaSummary(_Stored):
    rmse: dict[str, Stages] = {}
    spread: dict[str, Stages] = {}


class SetSummary(_Stored):
    read: int = Field(ge=0)
    used: int = Field(ge=0)
    assimilated: int = Field(ge=0)
    rejected: dict[str, int] = {}
    rmse: Stages = {}
    bias: Stages = {}
    spread: Stages = {}
    leads: list[Lead] = []


class Replaced(_Stored):
    cycle: int
    member: int
    cause: str
    survivors: list[int] = Field(alias="from")


class DriverSummary(_Stored):
    mean: float
    spread: float
    truth: float | None = None
    units: str = ""
    estimated: bool


class Summary(_Stored):
    name: str
    version: str
    ranks: int
    members: int = Field(ge=1)
    cycles: int = Field(ge=1)
    burn_in: int = Field(ge=0)
    forward_runs_per_cycle: float | None = None
    seconds: dict[str, float]
    rmse: dict[str, Stages] = {}
    spread: dict[str, Stages]
    observations: dict[str, SetSummary]
    areas: dict[str, AreaSummary] = {}
    tuned: dict[str, float] = {}
    replaced_members: list[Replaced] = []
    warnings: list[str] = []
    drivers: dict[str, DriverSummary] = {}
    simulated_seconds: float = 0.0

    @property
    def lone(self) -> bool:
        """Whether it is of one free run, whose fields have no scores."""
        return not self.spread


class Figure(_Stored):
    """Curves over one `x`, by label. None is a gap."""

    title: str
    x_label: str = ""
    y_label: str = ""
    x: list[float | None]
    curves: dict[str, list[float | None]]
    logarithmic: bool = False

    @model_validator(mode="after")
    def _fits(self) -> Self:
        for label, values in self.curves.items():
            if len(values) != len(self.x):
                raise ValueError(f"{label!r} has {len(values)} values, but x has {len(self.x)}")
        return self


class Map(_Stored):
    """Rows of `values` along `y`, each along `x`. None is a gap."""

    title: str
    x_label: str = ""
    y_label: str = ""
    label: str = ""
    x: list[float]
    y: list[float]
    values: list[list[float | None]]
    limits: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if [len(row) for row in self.values] != [len(self.x)] * len(self.y):
            raise ValueError("the values are not one row along x for each y")
        if any(a >= b for axis in (self.x, self.y) for a, b in pairwise(axis)):
            raise ValueError("x and y must increase")
        if self.limits and self.limits[0] > self.limits[1]:
            raise ValueError("the lower limit must come first")
        return self


class Entry(_Stored):
    """One claim of a study."""

    claim: str
    published: int | float | str | None
    measured: int | float | str | None
    holds: bool
    diagnosis: str = ""
    table: list[list[Cell]] = []  # the first row has the headings
    figures: list[Figure] = []
    maps: list[Map] = []
    by_seed: list[float | None] = []
    study: str = "study"
    quick: bool = False


class _Set(_Stored):
    quantity: str | None = None
    error_std: float | None = None
    noise: bool = True


class StoredPiece(_Stored):
    """One table of a region, as the user gave it."""

    lon: tuple[float, float] | None = None
    lat: tuple[float, float] | None = None
    vertical: tuple[float, float] | float | None = None
    local_time: tuple[float, float] | None = None
    around: list[list[float]] = []
    within: float | Annotated[str, Field(pattern=_LENGTH)] = 0.0
    edge: float = 0.0


class _Filter(_Stored):
    method: str
    region: list[StoredPiece] = []
    complement: str = "none"
    cap_inflation: bool = False
    radius: float | None = None
    tune: list[str] = []
    gradient: str = "spsa"
    sampling: str = "offline"

    @field_validator("region", mode="before")
    @classmethod
    def _as_list(cls, region: Any) -> Any:
        return [region] if isinstance(region, dict) else region


class _Output(_Stored):
    every: int = Field(default=1, ge=1)


class Settings(_Stored):
    """The few settings that the report reasons with, and in `table` all of them."""

    description: str = ""
    start: Any = None
    model: dict[str, Any] | None = None  # None for `pdaf-py analyse`
    filter: _Filter
    observations: dict[str, _Set] = {}
    output: _Output = _Output()
    table: dict[str, Any]


Schema = TypeVar("Schema", bound=_Stored)


def read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    return _checked(Summary, _json(path), path)


def read_study(folder: Path) -> list[Entry]:
    path = folder / "study.json"
    entries = _json(path)
    if not isinstance(entries, list) or not entries:
        raise damaged(path, "it holds no list of claims")
    return [_checked(Entry, entry, path) for entry in entries]


def read_settings(folder: Path) -> Settings:
    path = folder / "settings.toml"
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise damaged(path, str(error)) from None
    return _checked(Settings, table | {"table": table}, path)


@contextmanager
def opened(path: Path) -> Iterator[netCDF4.Dataset]:
    """A netCDF result file. What the block finds missing or unreadable counts as damage."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Copy the whole folder, or repeat the run.")
    try:
        with netCDF4.Dataset(path) as file:
            if "pdaf_py_format" not in file.ncattrs():
                raise damaged(path, "it lacks the attribute pdaf_py_format")
            require_format(int(file.pdaf_py_format), FORMAT, path)
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
            yield file
    except (OSError, RuntimeError, LookupError) as error:
        raise damaged(path, getattr(error, "strerror", None) or str(error)) from error


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is damaged, or is not a result of pdaf-py ({cause}). "
        "Copy it again, or repeat the run."
    )


def _json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise damaged(path, str(error)) from None


def _checked(schema: type[Schema], content: Any, path: Path) -> Schema:
    if not isinstance(content, dict):
        raise damaged(path, "a table of keys was expected")
    # Settings have a version of their own, and none of their keys is ever dropped.
    if schema is not Settings:
        require_format(content.get("format"), FORMAT, path)
    try:
        return schema.model_validate(content)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        raise damaged(path, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
