"""The errors of forecasts at their lead times, beside persistence and the free run."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from pdaf_py.cycling.outlook import Outlook
from pdaf_py.cycling.window import Window
from pdaf_py.kept import Declared, Kept
from pdaf_py.output.scores import as_json_number
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.sums import exact_sum

_RIVALS = ("forecast", "persistence", "free")


class LeadScores:
    """All three are scored on the same rows. Persistence is the analysis that it started from."""

    KEPT: ClassVar[Declared] = Kept.SAME.of("_sums")

    def __init__(self, outlook: Outlook, set_names: Sequence[str], comm: Comm) -> None:
        self._outlook, self._set_names, self._comm = outlook, set_names, comm
        self._sums: list[np.ndarray] = []  # of each cycle: (sets, leads, rows + ages + rivals)

    def add(self, window: Window, stops: np.ndarray) -> dict[str, np.ndarray]:
        """Score a cycle's rows. Returns the forecasts that are valid now, by kind. Collective."""
        outlook, batch, fields = self._outlook, window.batch, {}
        sums = np.zeros((len(self._set_names), len(outlook.leads.seconds), 2 + len(_RIVALS)))
        for lead, due in enumerate(outlook.due(stops[0], stops[-1])):
            if due is None:
                fields[f"lead{lead + 1}"] = np.full(outlook.states.shape[1:], np.nan)
                continue
            assert window.outlook is not None and window.free is not None
            number, age = due
            fields[f"lead{lead + 1}"] = outlook.states[number]
            persisting = window.operator(outlook.analyses[number][None])[0]
            squares = (
                batch.table.value - [window.outlook[number], persisting, window.free[0]]
            ) ** 2
            terms = np.vstack([np.ones(len(batch)), np.full(len(batch), age), squares])
            scored = batch.accepted & np.isfinite(squares).all(axis=0)
            for i, own in enumerate(sums):
                own[lead] = exact_sum(terms[:, scored & (batch.sets == i)], self._comm)
        self._sums.append(sums)
        return fields

    def add_to(self, summary: dict[str, Any]) -> None:
        """Give each set its `leads`, over the cycles after the burn-in."""
        sums = np.sum(self._sums[summary["burn_in"] :], axis=0)
        with np.errstate(invalid="ignore"):
            means = sums[..., 1:] / sums[..., :1]
        for name, own, mean in zip(self._set_names, sums, means, strict=True):
            summary["observations"][name]["leads"] = [
                {
                    "lead": asked,
                    "reached": as_json_number(age),
                    "rows": int(rows),
                    "rmse": dict(zip(_RIVALS, map(as_json_number, np.sqrt(squares)), strict=True)),
                }
                for asked, rows, (age, *squares) in zip(
                    self._outlook.leads.seconds, own[:, 0], mean, strict=True
                )
            ]
