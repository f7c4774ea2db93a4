"""Forward runs: the one place where a model is called, and where its calls are counted."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from pdaf_py.errors import RunError
from pdaf_py.model import Model, Step
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.layout import Layout
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


@dataclass(frozen=True, eq=False)
class Run:
    """One state that the model advances."""

    name: str  # as a message says it: "member 3", "the truth"
    state: np.ndarray  # (columns, values): this rank's share, changed in place
    stream: Stream | None  # None for a run without noise
    counted: bool  # whether it is a cost of the filter


class Forecaster:
    """Spreads batches of runs over the member groups. Every method is collective."""

    def __init__(self, model: Model, domain: Domain, layout: Layout) -> None:
        self._model, self._domain, self._layout = model, domain, layout
        self._land = np.zeros(domain.states(0).shape[1:], dtype=bool)
        self._counted = 0

    def start(self, runs: list[Run], time: np.datetime64) -> None:
        """Fill the runs with initial states. What is NaN in all of them is land."""
        self._spread(runs, 0, time, 0.0, lambda _, step: self._model.initial(step))
        self._land[...] = True
        for run in runs:
            self._land &= np.isnan(run.state)
        if not self._domain.comm.reduce(np.count_nonzero(~self._land)):
            raise shared(
                RunError(
                    "every value of the first states is NaN. If the model spins up, it has blown "
                    "up there: try a shorter time step."
                )
            )
        self._require_finite(runs, "at the start")

    def advance(
        self, runs: list[Run], cycle: int, start: np.datetime64, end: np.datetime64
    ) -> None:
        seconds = float((end - start) / np.timedelta64(1, "s"))
        self._spread(runs, cycle, start, seconds, self._model.advance)
        self._require_finite(runs, f"after the forecast of cycle {cycle}")

    def forward_runs(self) -> int:
        """The counted runs that the model has advanced so far."""
        return int(self._domain.comm.reduce(self._counted))

    def _spread(
        self,
        runs: list[Run],
        cycle: int,
        start: np.datetime64,
        seconds: float,
        function: Callable[[dict[str, np.ndarray], Step], Mapping[str, np.ndarray] | None],
    ) -> None:
        layout, batched = self._layout, self._model.batched
        states = [run.state for run in runs]
        for deal in layout.rounds(len(runs), self._domain.packing.values):
            tiles, own = layout.to_tiles(states, deal), [runs[i] for i in deal[layout.group]]
            if layout.tile is not None and own:
                for part in [slice(None)] if batched else map(_one, range(len(own))):
                    streams = [run.stream and run.stream.child(cycle) for run in own[part]]
                    step = Step(start.astype(datetime), seconds, layout.tile, streams, batched)
                    with _naming(own[part], cycle):
                        self._call(function, tiles[part], step, filled=cycle > 0)
                    if cycle and not any(side.start for side in layout.tile.box):
                        self._counted += sum(run.counted for run in own[part])
            layout.from_tiles(tiles, states, deal)

    def _call(
        self, function: Callable[..., Any], packed: np.ndarray, step: Step, filled: bool
    ) -> None:
        packing = self._domain.packing
        views = {name: packing.view(packed, name) for name in packing.fields}
        if not self._model.batched:
            views = {name: view[0] for name, view in views.items()}
        state = {name: view.copy() for name, view in views.items()} if filled else {}
        # A run that blows up is reported by name and place, which says more than NumPy's warning.
        with np.errstate(over="ignore", invalid="ignore"):
            returned = function(state, step)
        state = state if returned is None else returned
        if not isinstance(state, Mapping) or set(state) != set(views):
            found = list(state) if isinstance(state, Mapping) else type(state).__name__
            raise RunError(f"the model must give a dict of {list(views)}, but gave {found}.")
        for name, view in views.items():
            if np.shape(state[name]) != view.shape:
                raise RunError(
                    f"the model gave field {name!r} the shape {np.shape(state[name])}, "
                    f"not {view.shape}."
                )
            view[...] = np.ma.filled(state[name], np.nan)

    def _require_finite(self, runs: list[Run], when: str) -> None:
        with self._domain.comm.together():
            for run in runs:
                if not (valid := np.isfinite(run.state) | self._land).all():
                    place = self._domain.describe(*np.argwhere(~valid)[0])
                    raise RunError(
                        f"{run.name} is not finite {when}, in {place}. The model has blown up: "
                        "try a shorter time step or less inflation."
                    )


def _one(index: int) -> slice:
    return slice(index, index + 1)


@contextmanager
def _naming(runs: list[Run], cycle: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        names = runs[0].name + (f" to {runs[-1].name}" if len(runs) > 1 else "")
        error.add_note(f"The model was working on {names}, in cycle {cycle}.")
        raise
