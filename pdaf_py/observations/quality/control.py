"""What is asked for each set, and the groups of rows that it acts on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.sets import Batch
from pdaf_py.observations.table import distinct
from pdaf_py.state.domain import Domain


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """Two errors are correlated by `share` x exp(-distance / length - time apart / seconds)."""

    length: float = math.inf
    seconds: float = math.inf
    share: float = 0.5


@dataclass(frozen=True, kw_only=True)
class Huber:
    """The cost of a residual r is r² / 2 up to `threshold`, and rises in a straight line beyond.

    Both are in units of `scale` times the row's error.
    """

    threshold: float
    scale: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Control:
    """The default leaves a set as it is.

    offset_from  the numbers of the sets whose mean innovation is taken from this one's values.
    limit        of the background check, in standard deviations of the innovation.
    """

    offset_from: tuple[int, ...] = ()
    limit: float | None = None
    robust: Huber | None = None
    correlation: Correlation | None = None


def by_quantity(
    batch: Batch, rows: np.ndarray, sets: Sequence[int], domain: Domain
) -> Iterator[tuple[str, np.ndarray]]:
    """Each quantity that any rank has in these `rows` of these sets, with its own. Collective."""
    rows = rows & np.isin(batch.sets, sets)
    known, own = list(meanings(domain)), distinct(batch.table.quantity[rows])[0]
    for name, count in zip(known, domain.comm.reduce(1 * np.isin(known, own)), strict=True):
        if count:
            yield name, rows & (batch.table.quantity == name)
