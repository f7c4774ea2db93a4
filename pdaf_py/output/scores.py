"""Errors and spreads, cycle by cycle and as means over the run."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from pdaf_py.kept import Declared, Kept
from pdaf_py.observations.sets import Batch, Fate
from pdaf_py.output import desroziers
from pdaf_py.parallel.sums import exact_sum, square_sums
from pdaf_py.state.domain import Domain
from pdaf_py.state.region import Region

_FIELD_ESTIMATES = {"free": "free", "forecast": "forecast", "analysis": "mean"}
_FIELD_SPREADS = {"forecast": "forecast_spread", "analysis": "spread"}
_OBS_ESTIMATES = {"free": "free", "forecast": "forecast_mean", "analysis": "analysis_mean"}
_OBS_SPREADS = {"forecast": "forecast_spread", "analysis": "analysis_spread"}
_FATES = 32  # checkpoints count the rows by the number of their fate, with room for new ones

_Key = tuple[str, str]  # the score and the stage, such as ("rmse", "forecast")


class _Tally:
    """For one field or one set: the sums of each cycle's terms, and how many there were."""

    KEPT: ClassVar[Declared] = Kept.SAME.of("keys", "rows")

    def __init__(self, single: bool) -> None:
        self._single = single
        self.keys: list[_Key] = []
        self.rows: list[np.ndarray] = []

    def add(self, keys: list[_Key], sums: np.ndarray) -> None:
        self.keys = keys
        self.rows.append(sums)

    def series(self) -> dict[_Key, np.ndarray]:
        return self._scores(np.array(self.rows).T) if self.rows else {}

    def pooled(self, burn_in: int) -> dict[_Key, np.ndarray]:
        return self._scores(np.sum(self.rows[burn_in:], axis=0))

    def _scores(self, sums: np.ndarray) -> dict[_Key, np.ndarray]:
        with np.errstate(invalid="ignore"):
            means = dict(zip(self.keys, sums[1:] / sums[0], strict=True))
        for key, mean in means.items():
            if self._single and key[0] == "spread":  # a sum of unknowns is 0
                means[key] = np.where(mean > 0, mean, np.nan)
        return {key: mean if key[0] == "bias" else np.sqrt(mean) for key, mean in means.items()}


class Scores:
    """Every rank keeps the same numbers, to the bit. All methods but `series` are collective."""

    KEPT: ClassVar[Declared] = (
        Kept.PART.of("_fields", "_sets", "_areas")
        | Kept.SAME.of("_levels", "_products")
        | Kept.SUMMED.of("_fates", "clipped")
    )

    def __init__(
        self, domain: Domain, set_names: Sequence[str], single: bool, areas: Mapping[str, Region]
    ) -> None:
        """`single` is for a filter with one state, which may not know its spread."""
        self._domain, self._single = domain, single
        self._fields = {name: _Tally(single) for name in domain.packing.fields}
        self._regions, self._inside = areas, dict[str, np.ndarray]()
        self._areas = {area: {name: _Tally(single) for name in self._fields} for area in areas}
        self._levels: dict[str, list[np.ndarray]] = {}
        self._sets = {name: _Tally(single) for name in set_names}
        self._products: list[np.ndarray] = []  # (sets, terms) for each of the latest cycles
        self._fates = np.zeros((len(set_names), _FATES), dtype=np.int64)
        self.clipped = np.zeros(len(self._fields), dtype=np.int64)  # on this rank, by field

    def add(
        self,
        time: np.datetime64,
        fields: Mapping[str, np.ndarray],
        batch: Batch,
        seen: Mapping[str, np.ndarray],
    ) -> None:
        """One cycle: (columns, values) `fields`, and what was `seen` at the rows of `batch`."""
        if "spread" in fields:
            self._add_fields(time, fields)
        terms = {("spread", stage): seen[kind] ** 2 for stage, kind in _OBS_SPREADS.items()}
        for stage, kind in _OBS_ESTIMATES.items():
            if kind in seen:
                terms["bias", stage] = batch.table.value - seen[kind]
                terms["rmse", stage] = terms["bias", stage] ** 2
        products = desroziers.terms(batch.table.value, batch.table.error_std, seen)
        products[:, batch.fates != Fate.USED] = 0
        self._products.append(np.zeros((len(self._sets), len(products))))
        for number, tally in enumerate(self._sets.values()):
            own = batch.accepted & (batch.sets == number)
            chosen = np.array([own[own], *(term[own] for term in (*terms.values(), *products))])
            sums, self._products[-1][number] = np.split(
                exact_sum(chosen, self._domain.comm), [1 + len(terms)]
            )
            tally.add(list(terms), sums)
        self.count(batch)

    def _add_fields(self, time: np.datetime64, fields: Mapping[str, np.ndarray]) -> None:
        packing = self._domain.packing
        zero, sea = np.zeros(fields["mean"].shape), np.isfinite(fields["mean"])
        pairs = {("spread", stage): (fields[kind], zero) for stage, kind in _FIELD_SPREADS.items()}
        if "truth" in fields:
            for stage, kind in _FIELD_ESTIMATES.items():
                pairs["rmse", stage] = fields[kind], fields["truth"]
        sums = self._tally_fields(self._fields, pairs, sea)
        for name, slot in packing.slots.items():
            if "truth" in fields and packing.fields[name].levels is not None:
                with np.errstate(invalid="ignore"):
                    errors = np.sqrt(sums[-len(_FIELD_ESTIMATES) :, slot] / sums[0, slot])
                self._levels.setdefault(name, []).append(errors)
        for area, region in self._regions.items():
            if region.moves or area not in self._inside:
                self._inside[area] = region.weights(self._domain, time) > 0
            columns = self._inside[area].any(axis=1)
            parts = {key: (one[columns], other[columns]) for key, (one, other) in pairs.items()}
            self._tally_fields(self._areas[area], parts, self._inside[area][columns] & sea[columns])

    def _tally_fields(
        self,
        tallies: Mapping[str, _Tally],
        pairs: Mapping[_Key, tuple[np.ndarray, np.ndarray]],
        where: np.ndarray,
    ) -> np.ndarray:
        """Returns the sums by value. A spread that is known in part is the mean of that part."""
        comm = self._domain.comm
        sums = square_sums(list(pairs.values()), where, comm)
        known = sums[0]
        if self._single:
            finite = where & np.isfinite(pairs["spread", "analysis"][0])
            known = comm.reduce(np.count_nonzero(finite, axis=0))
        for name, slot in self._domain.packing.slots.items():
            own = sums[:, slot].sum(axis=1)
            own[1 : 1 + len(_FIELD_SPREADS)] *= own[0] / max(1, known[slot].sum())
            tallies[name].add(list(pairs), own)
        return sums

    def count(self, batch: Batch) -> None:
        """Not collective."""
        cells = np.bincount(batch.sets * _FATES + batch.fates, minlength=self._fates.size)
        self._fates += cells.reshape(self._fates.shape)

    def series(self) -> dict[str, dict[str, np.ndarray]]:
        """Each score over the cycles, by the path of its field or set."""
        kinds = {"fields": self._fields, "observations": self._sets}
        kinds |= {f"areas/{area}": tallies for area, tallies in self._areas.items()}
        return {
            f"{kind}/{name}": {"_".join(key): values for key, values in tally.series().items()}
            for kind, tallies in kinds.items()
            for name, tally in tallies.items()
            if tally.rows
        }

    def summary(self, burn_in: int) -> dict[str, Any]:
        """A field's score is a time mean; that of a set is taken over all its rows at once."""
        summary = _time_means(self._fields, burn_in)
        for area, tallies in self._areas.items():
            summary.setdefault("areas", {})[area] = _time_means(tallies, burn_in)
        for name, errors in self._levels.items():
            means = zip(_FIELD_ESTIMATES, np.mean(errors[burn_in:], axis=0), strict=True)
            by_stage = {stage: list(map(as_json_number, levels)) for stage, levels in means}
            summary.setdefault("rmse_by_level", {})[name] = by_stage
        summary["observations"] = {}
        fates = self._domain.comm.reduce(self._fates).tolist()
        for number, (name, tally) in enumerate(self._sets.items()):
            counts = fates[number]
            entry = summary["observations"][name] = {
                "read": sum(counts),
                "used": counts[Fate.USED] + counts[Fate.VERIFIED],
                "assimilated": counts[Fate.USED],
                "rejected": {
                    f.name.lower(): counts[f] for f in Fate if f > Fate.VERIFIED and counts[f]
                },
            }
            for (score, stage), value in tally.pooled(burn_in).items():
                entry.setdefault(score, {})[stage] = as_json_number(value)
            # A checkpoint of an earlier release has no products of its own cycles.
            scored = self._products[max(0, burn_in - len(tally.rows) + len(self._products)) :]
            if counts[Fate.USED] and scored:
                sums = np.sum([cycle[number] for cycle in scored], axis=0)
                entry["desroziers"] = desroziers.Diagnosis.of(sums)._asdict()
        clipped = self._domain.comm.reduce(self.clipped).tolist()
        return summary | {"clipped": dict(zip(self._fields, clipped, strict=True))}


def _time_means(tallies: Mapping[str, _Tally], burn_in: int) -> dict[str, Any]:
    means: dict[str, Any] = {"spread": {}}
    for name, tally in tallies.items():
        for (score, stage), values in tally.series().items():
            mean = as_json_number(values[burn_in:].mean())
            means.setdefault(score, {}).setdefault(name, {})[stage] = mean
    return means


def as_json_number(value: Any) -> float | None:
    """JSON has no NaN."""
    return float(value) if np.isfinite(value) else None
