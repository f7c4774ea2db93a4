"""The smoother's states, which are stored and scored once no later cycle will change them."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.kept import Declared, Kept
from pdaf_py.output.scores import as_json_number
from pdaf_py.parallel.sums import square_sums
from pdaf_py.state.domain import Domain


class Smoothed:
    """It holds the truths of the smoother's past, which the smoother must not. Collective."""

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("_truths") | Kept.SAME.of("_errors")

    def __init__(self, lag: int, domain: Domain) -> None:
        self._lag, self._domain, self._truths = lag, domain, domain.states(0)
        self._errors: list[np.ndarray] = []  # of each finished cycle, by field

    def add_truth(self, truth: np.ndarray | None) -> None:
        if truth is not None:
            self._truths = np.concatenate([self._truths[-self._lag :], truth])

    def finished(
        self, cycle: int, past: np.ndarray, last: bool = False
    ) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        """Each cycle that has had its whole lag, or at the `last` the others, with its fields.

        `past` has the members of the latest cycles, up to this one.
        """
        complete = len(past) > self._lag
        for i in range(complete, len(past)) if last else range(complete):
            mean, spread = moments(past[i])
            if len(self._truths):
                sums = square_sums([(mean, self._truths[i])], np.isfinite(mean), self._domain.comm)
                slots = self._domain.packing.slots.values()
                counts, squares = np.transpose([sums[:, slot].sum(axis=1) for slot in slots])
                with np.errstate(invalid="ignore"):
                    self._errors.append(np.sqrt(squares / counts))
            yield cycle - len(past) + 1 + i, {"smoothed": mean, "smoothed_spread": spread}

    def add_to(self, summary: dict[str, Any]) -> None:
        if self._errors:
            means = np.mean(self._errors[summary["burn_in"] :], axis=0)
            for name, mean in zip(self._domain.packing.fields, means, strict=True):
                summary["rmse"][name]["smoothed"] = as_json_number(mean)
