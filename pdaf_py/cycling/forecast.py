"""Forward runs: the one place where a model is called, and where its calls are counted."""

import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from pdaf_py.cycling.schedule import iso
from pdaf_py.cycling.workspace import Home, Housed, Period
from pdaf_py.driver import Offset
from pdaf_py.errors import RunError
from pdaf_py.folders import RunFolder
from pdaf_py.kept import Declared, Kept
from pdaf_py.model import Model, StateFunction, Step
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.layout import Layout
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain

_SPLIT = (
    " A run that is split into tiles can only be replaced if the model gives NaN for it, and does"
    " not raise. Do so, or set --member-groups to the number of ranks."
)


@dataclass(frozen=True, eq=False)
class Run:
    """One state that the model advances."""

    name: str  # as a message says it: "member 3", "the truth"
    state: np.ndarray  # (columns, values): this rank's share, changed in place
    stream: Stream | None  # None for a run without noise
    counted: bool  # whether it is a cost of the filter
    expendable: bool = False  # whether the filter can go on if it blows up
    cure: str = "a shorter time step or less inflation"  # what to try if it does
    offset: Offset | None = None  # on its drivers
    home: Home = None  # of its files, if the model keeps any


class _Fatal(RunError):
    """The model has given up a run that the filter cannot do without."""


class _Call(NamedTuple):
    """One of the model's functions, the fields that it is given, and those that it must give."""

    function: StateFunction
    given: list[str]
    taken: list[str]
    start: np.datetime64
    seconds: float = 0.0


class Forecaster:
    """Spreads batches of runs over the member groups. Every method is collective."""

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("land") | Kept.SUMMED.of("_counted")

    def __init__(self, model: Model, domain: Domain, layout: Layout) -> None:
        self._model, self._domain, self._layout = model, domain, layout
        self._stepped = [field.name for field in model.fields if not field.diagnosed]
        self.land = np.zeros(domain.states(0).shape[1:], dtype=bool)
        self.repairs, self._counted = model.repair is not None, 0
        self._raised: dict[Run, str] = {}  # of expendable runs, until their failure is told
        self._folders: dict[Run, RunFolder] = {}  # of the runs that this rank is at
        self._housed = model.folders if isinstance(model.folders, Housed) else None
        self.workspace = self._housed.workspace if self._housed else None

    def start(self, runs: list[Run], time: np.datetime64) -> None:
        """Fill the runs with the model's initial states, and adopt them."""
        self._spread(runs, (0,), self._beginning(time), "at the start", Period(0, 0, time, time))
        self.adopt(runs)

    def adopt(self, runs: list[Run]) -> None:
        """Take these as the first states. What is NaN in all of them is land."""
        self.land[...] = True
        for run in runs:
            self.land &= np.isnan(run.state)
        if not self._domain.comm.reduce(np.count_nonzero(~self.land)):
            raise shared(
                RunError(
                    "every value of the first states is NaN. If the model spins up, it has blown "
                    "up there: try a shorter time step."
                )
            )
        self._require_finite(runs, "at the start")

    def advance(
        self, runs: list[Run], cycle: int, start: np.datetime64, end: np.datetime64, leg: int = 0
    ) -> dict[Run, str]:
        """A forecast that pauses has several legs, counted from 0. It is still one forward run.

        Cycle 0 is all that comes before the start. Returns the expendable runs that failed, each
        with a sentence that says how.
        """
        seconds = float((end - start) / np.timedelta64(1, "s"))
        forecast = _Call(self._model.advance, self._stepped, self._stepped, start, seconds)
        key = (cycle, leg) if leg else (cycle,)
        what = f"cycle {cycle}" if cycle else f"its leg to {iso(end)}"
        if self.workspace is not None:
            self.workspace.begin_forecast([run.home for run in runs], start)
        calls, period = [forecast, *self._diagnosis(end)], Period(cycle, leg, start, end)
        done = self._spread(runs, key, calls, f"in {what}", period)
        self._counted += 0 if leg else done
        return self._require_finite(runs, f"after the forecast of {what}")

    def settle(self, runs: list[Run], cycle: int, time: np.datetime64) -> dict[Run, str]:
        """Have the model repair and diagnose states that it did not make. Returns as `advance`."""
        calls, everything = self._diagnosis(time), list(self._domain.packing.fields)
        if self._model.repair is not None:
            calls.insert(0, _Call(self._model.repair, everything, everything, time))
        if not calls:
            return {}
        when = f"after the analysis of cycle {cycle}" if cycle else f"at {iso(time)}"
        self._spread(runs, (cycle, "settle"), calls, when)
        return self._require_finite(runs, when)

    def balance(self, increments: np.ndarray, time: np.datetime64) -> None:
        """Fill the balanced fields of (runs, columns, values) increments, which are 0 on land."""
        assert self._model.balance is not None
        given = [field.name for field in self._model.fields if not field.balanced]
        taken = [field.name for field in self._model.fields if field.balanced]
        runs = [Run("an increment", increment, None, counted=False) for increment in increments]
        call = _Call(self._model.balance, given, taken, time)
        self._spread(runs, ("balance",), [call], "in its balance")
        self._require_finite(runs, "after the model's balance")
        increments[:, self.land] = 0

    def finish(self, runs: list[Run], cycle: int, time: np.datetime64) -> None:
        """Hand their last analysis to a model that stores it with the runs' files."""
        if self._housed is not None and self._housed.finish is not None:
            self._housed.workspace.begin_finishing()
            call = _Call(self._housed.finish, self._stepped, [], time)
            self._spread(runs, ("finish",), [call], "at the end", Period(cycle, 0, time, None))

    def first_land(self, time: np.datetime64) -> np.ndarray:
        """(columns, values): where the model's own first state is NaN."""
        run = Run("the first state", self._domain.states(1)[0], None, counted=False)
        self._spread([run], (0,), self._beginning(time), "at the start", Period(0, 0, time, time))
        return np.isnan(run.state)

    def forward_runs(self) -> int:
        """The counted runs that the model has advanced so far."""
        return int(self._domain.comm.reduce(self._counted))

    def _beginning(self, time: np.datetime64) -> list[_Call]:
        initial = _Call(lambda _, step: self._model.initial(step), [], self._stepped, time)
        return [initial, *self._diagnosis(time)]

    def _diagnosis(self, time: np.datetime64) -> list[_Call]:
        if self._model.diagnose is None:
            return []
        diagnosed = [field.name for field in self._model.fields if field.diagnosed]
        return [_Call(self._model.diagnose, self._stepped, diagnosed, time)]

    def _spread(
        self,
        runs: list[Run],
        key: tuple[int | str, ...],
        calls: list[_Call],
        when: str,
        period: Period | None = None,
    ) -> int:
        """`key` names the random numbers. Returns the counted runs whose first tile was here."""
        layout, batched, counted = self._layout, self._model.batched, 0
        states = [run.state for run in runs]
        for deal in self._rounds(len(runs)):
            tiles, own = layout.to_tiles(states, deal), [runs[i] for i in deal[layout.group]]
            if layout.tile is not None and own:
                self._folders = {}
                if period is not None and (housed := self._housed) is not None:
                    for index, run in zip(deal[layout.group], own, strict=True):
                        fail = partial(self._fail, run, when)
                        self._folders[run] = housed.folder(run.home, index, period, fail)
                for part in [slice(None)] if batched else map(_one, range(len(own))):
                    self._work(own[part], tiles[part], key, calls, when)
                if not any(side.start for side in layout.tile.box):
                    counted += sum(run.counted for run in own)
            layout.from_tiles(tiles, states, deal)
        return counted

    def _rounds(self, runs: int) -> Iterator[list[range]]:
        """The layout's, joined until each group has as many runs as the model takes at once."""
        deals = self._layout.rounds(runs, self._domain.packing.values, self._model.batched)
        least = self._housed.at_once if self._housed else 0
        for deal in deals:
            while len(deal[0]) < least and (more := next(deals, None)):
                deal = [range(a.start, b.stop, a.step) for a, b in zip(deal, more, strict=True)]
            yield deal

    def _fail(self, run: Run, when: str, cause: str) -> None:
        self._raised[run] = f"{run.name} failed {when}: {cause}"
        if not run.expendable:
            member = isinstance(run.home, int) and run.stream is not None
            cure = " To go on without a failed member, set ensemble.replace_share." * member
            raise _Fatal(f"{self._raised.pop(run)}.{cure}")

    def _work(
        self,
        runs: list[Run],
        packed: np.ndarray,
        key: tuple[int | str, ...],
        calls: list[_Call],
        when: str,
    ) -> None:
        """Make the calls on this rank's tile of some runs. Not collective beyond their group.

        An expendable run may fail by raising, unless other tiles may be waiting for its halos.
        """
        tile, model = self._layout.tile, self._model
        assert tile is not None
        streams = [run.stream and run.stream.child(*key) for run in runs]
        expendable, whole = any(r.expendable for r in runs), tile.shape == self._domain.grid.shape
        before = packed.copy() if expendable and whole and len(runs) > 1 else None
        offsets, at_hand = [run.offset for run in runs], dict[str, np.ndarray]()
        folders = [self._folders[run] for run in runs if self._folders]
        try:
            for call in calls:
                start = call.start.astype(datetime)
                about = streams, model.batched, model.drivers, offsets, folders
                self._call(call, packed, Step(start, call.seconds, tile, *about), at_hand)
        except _Fatal:
            raise
        except Exception as error:
            if not (expendable and whole):
                names = runs[0].name + f" and {len(runs) - 1} other runs" * (len(runs) > 1)
                error.add_note(f"The model was working on {names}, {when}.{_SPLIT * expendable}")
                raise
            packed[...] = np.nan if before is None else before
            if before is None:
                what = f"{type(error).__name__}: {str(error).rstrip('.')}"
                self._raised[runs[0]] = f"{runs[0].name} failed {when}, with {what}"
        else:
            return
        if before is not None:  # only one by one does a batch show whose failure it was
            for part in map(_one, range(len(runs))):
                self._work(runs[part], packed[part], key, calls, when)

    def _call(
        self, call: _Call, packed: np.ndarray, step: Step, at_hand: dict[str, np.ndarray]
    ) -> None:
        """`at_hand` passes on the arrays that a call changed in place, which saves unpacking."""
        packing = self._domain.packing
        views = {name: packing.view(packed, name) for name in packing.fields}
        if not self._model.batched:
            views = {name: view[0] for name, view in views.items()}
        given = {n: at_hand[n] if n in at_hand else views[n].copy() for n in call.given}
        own = {name: weakref.ref(array) for name, array in given.items()}
        at_hand.clear()
        # A run that blows up is reported by name and place, which says more than NumPy's warning.
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                returned = call.function(given, step)
            except SystemExit as end:
                error = RunError(f"the model called sys.exit({end.code!r}).")
                raise error.with_traceback(end.__traceback__) from None
        state = given if returned is None else returned
        if not isinstance(state, Mapping) or not (
            set(call.taken) <= set(state) <= {*call.taken, *call.given}
        ):
            found = list(state) if isinstance(state, Mapping) else type(state).__name__
            raise RunError(f"the model must give a dict of {call.taken}, but gave {found}.")
        for name in call.taken:
            if np.shape(state[name]) != views[name].shape:
                raise RunError(
                    f"the model gave field {name!r} the shape {np.shape(state[name])}, "
                    f"not {views[name].shape}."
                )
            views[name][...] = np.ma.filled(state[name], np.nan)
            if name in own and state[name] is own[name]():
                at_hand[name] = state[name]

    def _require_finite(self, runs: list[Run], when: str) -> dict[Run, str]:
        spare = [run for run in runs if run.expendable]
        with self._domain.comm.together():
            for run in runs:
                if not run.expendable and (fault := self._fault(run, when)):
                    raise RunError(f"{fault[1]}. The model has blown up: try {run.cure}.")
        faults = {i: fault for i, run in enumerate(spare) if (fault := self._fault(run, when))}
        self._raised.clear()
        if not spare or not self._domain.comm.reduce(len(faults)):
            return {}
        told = self._domain.comm.allgather(faults)
        return {
            spare[i]: min(own[i] for own in told if i in own)[1] for i in sorted(set().union(*told))
        }

    def _fault(self, run: Run, when: str) -> tuple[int, str] | None:
        """What this rank knows to be wrong with a run. The least of all ranks' is the first.

        Land that the model has filled becomes NaN again, or it would be taken for sea.
        """
        if run in self._raised:
            return -1, self._raised[run]
        valid = np.isfinite(run.state)
        if (valid ^ self.land).all():
            return None
        run.state[self.land] = np.nan
        if (valid := valid | self.land).all():
            return None
        column, value = np.unravel_index(valid.argmin(), valid.shape)
        place = self._domain.describe(int(column), int(value))
        return int(self._domain.columns[column]), f"{run.name} is not finite {when}, in {place}"


def _one(index: int) -> slice:
    return slice(index, index + 1)
