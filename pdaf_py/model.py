"""The model interface: a description of fields, and one function that advances them."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdaf_py.driver import Driver, Offset
from pdaf_py.errors import InputError, RunError, suggest
from pdaf_py.folders import Folders, RunFolder
from pdaf_py.parallel.streams import Stream
from pdaf_py.parallel.tile import Tile
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Axis, Grid
from pdaf_py.state.quantities import Quantity, check_quantities


@dataclass(frozen=True, eq=False)
class Step:
    """What a model is told for one call: when, where, its drivers and its random numbers.

    The random numbers differ from run to run, from cycle to cycle and from name to name, and do
    not depend on the ranks. They are zero for the free run. For a batched model they have a first
    axis of runs.
    """

    start: datetime  # UTC, without a time zone
    seconds: float  # how far to advance; 0 in all calls but `advance`
    tile: Tile
    _streams: Sequence[Stream | None] = field(repr=False)
    _batched: bool = field(repr=False)
    _drivers: Sequence[Driver] = field(default=(), repr=False)
    _offsets: Sequence[Offset | None] = field(default=(), repr=False)  # one a run, or none
    folders: Sequence[RunFolder] = ()  # one a run, in `initial` and `advance` of a model with any

    def driver(self, name: str, seconds: float = 0.0) -> Any:
        """This run's value of a driver, `seconds` after `start`. It is the same on every tile.

        It is a float within the driver's bounds, or for a batched model an array over the runs.
        """
        driver = next((known for known in self._drivers if known.name == name), None)
        if driver is None:
            names = [known.name for known in self._drivers]
            cure = suggest(name, names) if names else "Give it in `drivers`."
            raise RunError(f"the model asks for the driver {name!r}, which it lacks. {cure}")
        time = self.start + timedelta(seconds=float(seconds))
        if callable(driver.value):
            value = float(driver.at(np.array([time], "datetime64[us]"))[0])
            if not math.isfinite(value):
                raise RunError(f"the model's driver {name!r} is {value} at {time.isoformat()}Z.")
        else:
            value = driver.value
        runs = [
            float(
                min(max(value + (offset(name, time) if offset else 0), driver.lower), driver.upper)
            )
            for offset in self._offsets or [None] * len(self._streams)
        ]
        return np.array(runs) if self._batched else runs[0]

    def noise(self, name: str, levels: int | None = None, halo: int = 0) -> np.ndarray:
        """Standard normal numbers, one a cell: ([levels], *tile), widened by `halo` cells.

        A cell has the same number on each tile that asks for it, so smoothing needs no exchange.
        """
        cells = self.tile.cells(halo)
        shape = (() if levels is None else (levels,)) + tuple(len(along) for along in cells)
        return self._each_run(
            shape, lambda stream: stream.child(name).at_cells(cells, levels or 1).reshape(shape)
        )

    def draw(self, name: str, shape: int | tuple[int, ...] = ()) -> np.ndarray:
        """Standard normal numbers that are the same on every tile, such as a driver's error."""
        return self._each_run(
            shape, lambda stream: stream.child(name).generator().standard_normal(shape)
        )

    def _each_run(
        self, shape: int | tuple[int, ...], numbers: Callable[[Stream], np.ndarray]
    ) -> np.ndarray:
        runs = [np.zeros(shape) if stream is None else numbers(stream) for stream in self._streams]
        return np.stack(runs) if self._batched else runs[0]


StateFunction = Callable[[dict[str, np.ndarray], Step], Mapping[str, np.ndarray] | None]


@dataclass(frozen=True, eq=False)
class Model:
    """A model. A state maps each field's name to an array ([levels], *tile).

    advance(state, step)  moves a state on by `step.seconds`, in place or by returning a new one.
    initial(step)         returns a first state. Its random numbers make the members differ.
    tiled                 the model can work on a tile of the grid. If not, its tile is the grid.
    batched               each array has a first axis of runs, which one call advances together.
    diagnose(state, step) returns the diagnosed fields. The states above are without them.
    repair(state, step)   makes an analysed state valid. It has all fields, within their bounds.
    drivers               what it reads by `step.driver`.
    quantities            what else can be observed: a `Formula`, a `Ray` or a `Projection`.
    check(first, start, end)  is told the period before any forecast; `first` begins any spin-up.
                          It raises InputError to refuse, and returns notices for the user.
    folders               for runs that keep files beside their fields.

    For the filters that carry one state:

    balance(increment, step)  returns the increments of the balanced fields, given the others'.
    profiles                  by name, how a column may answer to an observation: a list of modes,
                              each with a number or a list of them by field.
    tangent(state, step)      the derivative of all fields after `step.seconds` by the stepped ones
                              before: an array, a sparse matrix or a LinearOperator. It is for one
                              run on the whole grid, and takes the fields flat, one after another.
    """

    grid: Grid
    fields: Sequence[Field]
    advance: StateFunction
    initial: Callable[[Step], Mapping[str, np.ndarray]]
    _: KW_ONLY
    tiled: bool = False
    batched: bool = False
    diagnose: StateFunction | None = None
    repair: StateFunction | None = None
    balance: StateFunction | None = None
    profiles: Mapping[str, Sequence[Mapping[str, ArrayLike]]] = field(default_factory=dict)
    tangent: Callable[[dict[str, np.ndarray], Step], Any] | None = None
    drivers: Sequence[Driver] = ()
    check: Callable[[datetime, datetime, datetime], Sequence[str]] | None = None
    quantities: Sequence[Quantity] = ()
    folders: Folders | None = None

    def __post_init__(self) -> None:
        for name, kind, example, fits in (
            ("grid", "a Grid of Axes", 'Grid(Axis("x", range(40)))', _is_grid(self.grid)),
            ("fields", "a list of Fields", '[Field("heat")]', _all_of(self.fields, Field)),
            ("advance", "a function", "advance(state, step)", _takes(self.advance, 2)),
            ("initial", "a function", "initial(step)", _takes(self.initial, 1)),
            ("drivers", "a list of Drivers", '[Driver("wind", 5)]', _all_of(self.drivers, Driver)),
        ):
            if not fits:
                raise InputError(f"a model's `{name}` must be {kind}, such as {example}.")
        for own in self.fields:
            if not isinstance(own.levels, Axis | None):
                raise InputError(
                    f'field {own.name!r}: `levels` must be an Axis, such as Axis("z", [5, 50]).'
                )
        if self.folders is not None and (self.tiled or not self.folders.firsts):
            raise InputError("a model with `folders` needs their `firsts`, and cannot be `tiled`.")
        check_quantities(self.quantities, self.grid, self.fields)
        if len({driver.name for driver in self.drivers}) < len(self.drivers):
            raise InputError("a model needs a different name for each driver.")
        if any(field.diagnosed for field in self.fields) != (self.diagnose is not None):
            raise InputError("a model needs both diagnosed fields and `diagnose`, or neither.")
        if any(field.balanced for field in self.fields) != (self.balance is not None):
            raise InputError("a model needs both balanced fields and `balance`, or neither.")


def _is_grid(grid: Any) -> bool:
    return isinstance(grid, Grid) and _all_of(grid.axes, Axis)


def _takes(function: Any, arguments: int) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(arguments))
    except (TypeError, ValueError) as error:
        return isinstance(error, ValueError)  # a compiled function may tell no signature
    return True


def _all_of(items: Any, kind: type) -> bool:
    return isinstance(items, Collection) and all(isinstance(item, kind) for item in items)
