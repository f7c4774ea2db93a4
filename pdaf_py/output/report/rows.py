"""What the rows of observations.nc say, read in blocks and, if there are very many, in part."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

import netCDF4
import numpy as np

from pdaf_py.output import desroziers

MOST_ROWS = 2**21
_PIECE, _BLOCK = 2**12, 2**17  # rows: the least that is sampled, and the most that is read at once

EDGES = np.linspace(-5, 5, 41)
"""The bins of normalised innovations. The outer two take all that lies beyond."""

_QUANTILES = np.array([NormalDist().inv_cdf(share / 20) for share in range(1, 20)])
_PLACE = ("cycle", "lon", "lat", "vertical")
_NUMBERS = (*_PLACE, "value", "error_std", "forecast_mean", "forecast_spread", "analysis_mean")


@dataclass(eq=False)
class SetRows:
    """Sums over the used rows of one set. Histograms leave out the burn-in."""

    exact: bool  # a twin's set without noise
    size: float | None  # what to divide the innovations by, if not their expected size
    ranks: np.ndarray  # (members + 1,)
    variances: np.ndarray  # (cycles + 1,) the sum of the error variances in each cycle
    with_error: np.ndarray  # (cycles + 1,) the number of its terms
    offsets: float = 0.0  # the sum of what `remove_offset` took
    quantities: Counter[str] = field(default_factory=Counter)
    products: dict[str, np.ndarray] = field(default_factory=dict)  # Desroziers' sums, by quantity
    innovations: np.ndarray = field(default_factory=lambda: np.zeros(len(EDGES) - 1, dtype=int))
    probabilities: np.ndarray = field(default_factory=lambda: np.zeros(20, dtype=int))

    @property
    def offset(self) -> float:
        return self.offsets / max(1, self.quantities.total())

    def error_variance(self, burn_in: int) -> float | None:
        """The mean over the scored rows; None if none has an error."""
        count = self.with_error[burn_in + 1 :].sum()
        return float(self.variances[burn_in + 1 :].sum() / count) if count else None

    def error_variances(self) -> np.ndarray:
        """The mean in each cycle, or that of the run where the cycle's rows were not read."""
        overall = self.error_variance(0)
        means = np.full(len(self.variances), np.nan if overall is None else overall)
        return np.divide(self.variances, self.with_error, out=means, where=self.with_error > 0)[1:]

    def add(self, rows: Mapping[str, np.ndarray], burn_in: int) -> None:
        variance = np.zeros(len(rows["value"])) if self.exact else rows["error_std"] ** 2
        known, scored, size = np.isfinite(variance), rows["cycle"] > burn_in, len(self.variances)
        self.variances += _counts(rows["cycle"][known], size, variance[known])
        self.with_error += _counts(rows["cycle"][known], size)
        expected = (
            np.sqrt(rows["forecast_spread"] ** 2 + variance) if self.size is None else self.size
        )
        sizes = ((rows["value"] - rows["forecast_mean"]) / expected)[scored]
        sizes = sizes[~np.isnan(sizes)]
        self.innovations += _counts(np.searchsorted(EDGES[1:-1], sizes), len(self.innovations))
        self.probabilities += _counts(np.searchsorted(_QUANTILES, sizes), len(self.probabilities))
        self.offsets += float(np.sum(rows.get("offset", 0.0)))
        if "rank" in rows:
            self.ranks += _counts(rows["rank"][scored & (rows["rank"] >= 0)], len(self.ranks))


@dataclass(frozen=True, eq=False)
class Rows:
    sets: dict[str, SetRows]
    share: float  # of the file that was read
    places: dict[str, np.ndarray]  # by quantity: (rows, 5) cycle, x, y, vertical, and 1 if withheld


def read_rows(
    file: netCDF4.Dataset,
    exact: Mapping[str, bool],
    sizes: Mapping[str, float],
    members: int,
    cycles: int,
    burn_in: int,
) -> Rows:
    """`exact` names each set, and says whether its values are free of noise."""
    sets = {
        name: SetRows(
            flag,
            sizes.get(name),
            np.zeros(members + 1, int),
            np.zeros(cycles + 1),
            np.zeros(cycles + 1, int),
        )
        for name, flag in exact.items()
    }
    total, read = len(file.dimensions["obs"]), 0
    names = [*_NUMBERS, *(name for name in ("rank", "offset") if name in file.variables)]
    places: dict[str, list[np.ndarray]] = {}
    for block in _blocks(total):
        read += block.stop - block.start
        fate, of_set, quantity = (_words(file[name][block]) for name in ("fate", "set", "quantity"))
        withheld = fate == b"verified"
        used = withheld | (fate == b"used")
        rows = {name: file[name][block] for name in names}
        terms = desroziers.terms(rows["value"], rows["error_std"], rows)
        scored = ~withheld & (rows["cycle"] > burn_in)
        for name, sums in sets.items():
            own = used & (of_set == name.encode())
            sums.add({key: column[own] for key, column in rows.items()}, burn_in)
            while own.any():
                word = quantity[own.argmax()]
                same, text = own & (quantity == word), word.decode(errors="replace")
                own &= ~same
                sums.quantities[text] += int(same.sum())
                if (same & scored).any():
                    part = terms[:, same & scored].sum(axis=1)
                    sums.products[text] = sums.products.get(text, 0) + part
                if total <= MOST_ROWS:
                    columns = *(rows[name] for name in _PLACE), withheld
                    places.setdefault(text, []).append(np.column_stack([c[same] for c in columns]))
    joined = {name: np.concatenate(parts) for name, parts in places.items()}
    return Rows(sets, read / total if total else 1.0, joined)


def _blocks(total: int) -> Iterator[slice]:
    if total <= MOST_ROWS:
        starts, size = list(range(0, total, _BLOCK)), _BLOCK
    else:
        # Evenly spaced pieces could fall in step with the cycles, and always meet the same set.
        pieces = -(-total // _PIECE)
        chosen = np.random.default_rng(0).choice(pieces, MOST_ROWS // _PIECE // 2, replace=False)
        starts, size = (np.sort(chosen) * _PIECE).tolist(), _PIECE
    return (slice(start, min(total, start + size)) for start in starts)


def _words(letters: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(letters).view(f"S{letters.shape[1]}")[:, 0]


def _counts(bins: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
    if len(bins) and not 0 <= bins.min() <= bins.max() < size:
        raise IndexError("its cycles or ranks do not fit summary.json")
    return np.bincount(bins, weights, minlength=size)
