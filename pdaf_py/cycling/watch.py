"""What a user should be warned of at the end of a run."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from pdaf_py.kept import Declared, Kept
from pdaf_py.observations.sets import Batch, Fate
from pdaf_py.parallel.comm import Comm

# In standard deviations of the innovation. In `tec` the storm of March 2015 reaches 10.
_GROSS = 50.0


class Watch:
    """Each rank watches its own columns and rows."""

    KEPT: ClassVar[Declared] = (
        Kept.SAME.of("_from_filter")
        | Kept.SUMMED.of("_gross")
        | Kept.LARGEST.of("_moved", "_worst")
    )

    def __init__(self, set_names: Sequence[str], comm: Comm) -> None:
        self._set_names, self._comm = set_names, comm
        self._from_filter: dict[str, int] = {}
        self._moved = False
        self._gross = 0
        self._worst = (0.0, 0, 0, 0.0)  # standard deviations, set, line, value

    def add(
        self,
        from_filter: list[str],
        fields: Mapping[str, np.ndarray],
        batch: Batch,
        seen: Mapping[str, np.ndarray],
    ) -> None:
        """One cycle. `fields` and `seen` are as for `Scores.add`."""
        for text in from_filter:
            self._from_filter[text] = self._from_filter.get(text, 0) + 1
        if not self._moved and fields["mean"] is not fields["forecast"]:
            self._moved = bool((np.abs(fields["mean"] - fields["forecast"]) > 0).any())
        table = batch.table
        expected = np.sqrt(seen["forecast_spread"] ** 2 + table.error_std**2)
        with np.errstate(all="ignore"):
            sizes = np.abs(table.value - seen["forecast_mean"]) / expected
        gross = np.flatnonzero((sizes > _GROSS) & (batch.fates == Fate.USED))
        self._gross += len(gross)
        columns = (column[gross].tolist() for column in (sizes, batch.sets, table.row, table.value))
        self._worst = max([self._worst, *zip(*columns, strict=True)])

    def warnings(self, summary: Mapping[str, Any]) -> list[str]:
        """Collective. They are the same on any number of ranks."""
        cycles, sets = summary["cycles"], summary["observations"]
        warnings = [
            text if cycles == 1 else f"in {count} of {cycles} cycles, {text}"
            for text, count in self._from_filter.items()
        ]
        gross, moved = self._comm.reduce([self._gross, self._moved])
        if gross:
            size, number, line, value = max(self._comm.allgather(self._worst))
            where = f", on line {line} of its file" if line else ""
            warnings.append(
                f"{gross} assimilated values were over {_GROSS:g} standard deviations from the "
                f"forecast. The furthest, at {size:.0f}, is {value:g} in the set "
                f"{self._set_names[number]!r}{where}. Look for fill values and wrong units."
            )
        if not moved and any(counts["assimilated"] for counts in sets.values()):
            warnings.append(
                "observations were assimilated, but changed no mean. Check that the radius "
                "reaches from them to a cell, and that the members differ there."
            )
        if cases := summary["replaced_members"]:
            warnings.append(
                f"members that failed were replaced from the others: {len(cases)} in all, the "
                f"first in cycle {cases[0]['cycle']}. That leaves the spread a little too small."
            )
        for name, count in summary["clipped"].items():
            if count:
                warnings.append(f"{count} analysed values of {name!r} were clipped to its bounds.")
        for name, counts in sets.items():
            if late := counts["rejected"].get("late"):
                warnings.append(f"{late} rows of the set {name!r} came too late for their cycles.")
            if not counts["read"]:
                warnings.append(
                    f"the set {name!r} has no observations. Check its files, or that its orbit "
                    "passes over the grid."
                )
            elif not counts["used"]:
                warnings.append(
                    f"no observation of the set {name!r} could be used. "
                    "The variable `fate` in observations.nc says why."
                )
        return warnings
