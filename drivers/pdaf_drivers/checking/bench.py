"""Single runs of a model, made as a forecast makes them, and how far two states lie apart."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.errors import RunError
from pdaf_py.model import Model, Step
from pdaf_py.parallel.comm import is_shared
from pdaf_py.parallel.layout import Layout
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain

_MANY_VALUES = 20_000
_CURE = "a shorter time step; or, if that cell is beside land, keep land's NaN out of its sums"


class Finding(NamedTuple):
    verdict: Literal["ok", "note", "FAULT", "not tried"]
    text: str


@dataclass(frozen=True)
class Gap:
    """The largest difference in the field where it matters most."""

    place: str
    size: float
    units: str
    share: float  # of the largest change in that field, or else of its largest value
    rounding: bool  # whether it is that small in every field

    def __str__(self) -> str:
        if np.isinf(self.size):
            return f"in that only one is NaN, in {self.place}"
        units = f" {self.units}" * (self.units not in ("", "1"))
        return f"by {self.size:.3g}{units} in {self.place}"


class Bench:
    """States are this rank's (columns, values). Every method is collective."""

    def __init__(
        self, model: Model, domain: Domain, layout: Layout, stream: Stream, start: np.datetime64
    ) -> None:
        self.domain, self.start, self._stream = domain, start, stream
        self.large = domain.state_values > _MANY_VALUES
        self._own, self._may_refuse = model.advance, False
        self._forecaster = Forecaster(replace(model, advance=self._advance), domain, layout)

    def first_states(self) -> np.ndarray:
        """Those of the experiment's first two members, without any spin-up."""
        states = self.domain.states(2)
        self._forecaster.start([self._run(states[i], i) for i in range(2)], self.start)
        return states

    def advanced(
        self, state: np.ndarray, member: int | None, span: np.timedelta64, after: Any = 0
    ) -> np.ndarray:
        """With a member's noise, or none. The forecast begins so long `after` the start."""
        run, begin = self._run(state.copy(), member), self.start + after
        self._forecaster.advance([run], 1, begin, begin + span)
        return run.state

    def tried(self, state: np.ndarray, span: np.timedelta64, after: Any = 0) -> np.ndarray | None:
        """Without noise, for a time that the experiment does not ask for. None if that fails."""
        self._may_refuse = True
        try:
            return self.advanced(state, None, span, after)
        except RunError as error:
            if not is_shared(error):
                raise
            return None
        finally:
            self._may_refuse = False

    def gap(
        self, one: np.ndarray, other: np.ndarray, origin: np.ndarray | None = None
    ) -> Gap | None:
        """None if they are equal. `origin` is the state from which `other` has changed."""
        apart = np.nan_to_num(np.abs(one - other), nan=0.0)
        apart[np.isnan(one) != np.isnan(other)] = np.inf
        if not (gaps := self.by_field(apart)).any():
            return None
        sizes = self.by_field(other)
        changes = sizes if origin is None else self.by_field(other - origin)
        # Single precision, unless that could be all that the forecast did.
        slight = gaps <= np.maximum(1e-12 * sizes, np.minimum(1e-6 * sizes, 1e-2 * changes))
        shares = gaps / np.maximum(changes, np.where(np.isinf(gaps), 1, gaps)).clip(1e-300)
        worst = int(np.argmax(np.where(slight & ~slight.all(), -1, shares)))
        field = list(self.domain.packing.fields.values())[worst]
        slot, place = self.domain.packing.slots[field.name], []
        for column, value in np.argwhere(apart[:, slot] == gaps[worst])[:1]:
            place = [
                (self.domain.columns[column], self.domain.describe(column, slot.start + value))
            ]
        told = min(own for found in self.domain.comm.allgather(place) for own in found)[1]
        return Gap(told, gaps[worst], field.units, shares[worst], bool(slight.all()))

    def by_field(self, values: np.ndarray) -> np.ndarray:
        """The largest size in each field, but for NaN."""
        sizes = np.fmax.reduce(np.abs(values), axis=0, initial=0)
        own = [sizes[slot].max() for slot in self.domain.packing.slots.values()]
        return self.domain.comm.reduce(own, "MAX")

    def _run(self, state: np.ndarray, member: int | None) -> Run:
        stream = None if member is None else self._stream.child("member", member)
        name = "a run without noise" if member is None else f"member {member}"
        home = "free" if member is None else member
        return Run(name, state, stream, counted=False, cure=_CURE, home=home)

    def _advance(self, state: dict[str, np.ndarray], step: Step) -> Any:
        try:
            return self._own(state, step)
        except Exception:
            if not self._may_refuse:
                raise
            # Other ranks hear of a state that is not finite, and not of an exception.
            return {name: np.full_like(values, np.nan) for name, values in state.items()}


def seconds(span: np.timedelta64) -> str:
    return f"{span / np.timedelta64(1, 's'):g} s"
