"""Forecasts from the analyses, which run beside the filter until their longest lead is reached."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import ClassVar

import numpy as np

from pdaf_py.cycling.forecast import Run
from pdaf_py.cycling.offsets import Offsets, Uncertainty
from pdaf_py.cycling.schedule import iso, span_of
from pdaf_py.cycling.workspace import stamp
from pdaf_py.kept import Declared, Kept
from pdaf_py.observations.table import TIME
from pdaf_py.state.domain import Domain


@dataclass(frozen=True)
class Leads:
    """Rising lead times in seconds, of forecasts that start at `every` so many cycles."""

    seconds: Sequence[float]
    every: int = 1


class Outlook:
    """Each forecast starts from a mean analysis, without noise, and learns nothing afterwards.

    It takes along the estimated offsets, which decay, and the drifts that the filter adds to its
    own forecasts. `states` and `analyses` are (forecasts, columns, values): now, and at the start.
    """

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("states", "analyses", "_drifts") | Kept.SAME.of(
        "_starts", "_offsets", "_memories"
    )

    def __init__(self, leads: Leads, domain: Domain, offsets: Offsets) -> None:
        self.leads, self._members, self._packing = leads, offsets, domain.packing
        self.states, self.analyses = domain.states(0), domain.states(0)
        self._drifts: np.ndarray | None = None  # (forecasts, drifts, columns, values)
        self._memories: np.ndarray | None = None  # what a cycle leaves of each drift
        self._starts, self._offsets = np.zeros(0, TIME), np.zeros((0, len(offsets.uncertain)))
        self._estimated: dict[str, tuple[int, Uncertainty]] = {
            offsets.uncertain[i].driver.name: (i, offsets.uncertain[i]) for i in offsets.estimated
        }

    def runs(self) -> list[Run]:
        return [
            Run(
                f"the forecast from {iso(start)}",
                state,
                None,
                counted=False,
                cure="a shorter time step",
                offset=partial(self._offset, offsets, start.astype(datetime)),
                home=f"forecast-{stamp(start)}",
            )
            for state, start, offsets in zip(self.states, self._starts, self._offsets, strict=True)
        ]

    def launch(
        self, mean: np.ndarray, time: np.datetime64, drifts: Sequence[tuple[np.ndarray, float]]
    ) -> None:
        """`drifts` are what the next forecast gains, each with its memory."""
        self.states = np.concatenate([self.states, mean[None]])
        self.analyses = np.concatenate([self.analyses, mean[None]])
        self._starts = np.append(self._starts, time)
        self._offsets = np.vstack([self._offsets, self._members.values.mean(axis=0)])
        if drifts:
            shifts, memories = (np.array([each]) for each in zip(*drifts, strict=True))
            if self._drifts is not None and self._memories is not None:
                shifts = np.concatenate([self._drifts, shifts])
                memories = np.concatenate([self._memories, memories])
            self._drifts, self._memories = shifts, memories

    def drift(self) -> np.ndarray | None:
        """Add a cycle's drifts to the forecasts, and return what each has gained."""
        if self._drifts is None or self._memories is None or not len(self.states):
            return None
        shifts = self._drifts.sum(axis=1)
        self.states += shifts
        self._packing.clip(self.states)
        self._drifts *= self._memories[:, :, None, None]
        return shifts

    def due(self, begin: np.datetime64, end: np.datetime64) -> list[tuple[int, float] | None]:
        """For each lead, the latest forecast that has reached it in this cycle, and its age."""
        found: list[tuple[int, float] | None] = []
        ages = np.subtract(end, self._starts) / np.timedelta64(1, "s")
        for lead in self.leads.seconds:
            reached = self._starts + span_of(lead)
            numbers = np.flatnonzero((reached > begin) & (reached <= end)).tolist()
            found.append((numbers[-1], float(ages[numbers[-1]])) if numbers else None)
        return found

    def retire(self, time: np.datetime64) -> None:
        done = np.count_nonzero(self._starts + span_of(self.leads.seconds[-1]) <= time)
        for name in self.KEPT:
            if (each := getattr(self, name)) is not None:
                setattr(self, name, each[done:])

    def _offset(self, offsets: np.ndarray, start: datetime, name: str, time: datetime) -> float:
        if name not in self._estimated:
            return 0.0
        number, own = self._estimated[name]
        return float(offsets[number]) * math.exp((start - time).total_seconds() / own.time)
