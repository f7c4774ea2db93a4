"""Prediction-error sampling: Hoang and Baraille (2012), section III.

Orthogonal iteration, S = F(x + X) - F(x) and X G = S, turns the columns of X into the dominant
Schur vectors of the model's tangent. Here a column is a row of a (samples, columns, values) array.
"""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from pdaf_py.analysis.columns import column_products, combine
from pdaf_py.analysis.moments import moments
from pdaf_py.errors import InputError
from pdaf_py.filters.learning.context import Context
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.sums import exact_sum

_DEPENDENT = 1e-9  # of its length, what is left of a sample that holds no new direction


class Sampler:
    """Lengths are RMS over the sea, of the stepped values over their `sizes`. Collective.

    basis    X: orthonormal, in the model's units, and 0 on land.
    samples  S, the latest, which is `basis` times the upper `triangle` G.
    room     how many directions there are.
    growth   by how much each direction grows in a forecast: the modulus of its eigenvalue.
    """

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("basis", "samples") | Kept.SAME.of(
        "sizes", "room", "triangle", "_weights", "_logarithms", "_rounds"
    )

    def __init__(self, count: int, context: Context) -> None:
        self._context, self._domain = context, context.domain
        self._stream = context.stream.child("sampling")
        self._sea = np.isfinite(context.state)
        self._cells = self._domain.comm.reduce(self._sea.sum(axis=0))
        if context.fresh:
            self._begin(count, context)

    def _begin(self, count: int, context: Context) -> None:
        self.sizes = self._sizes()
        moving = self.sizes > 0
        self._weights = np.divide(1, self.sizes**2, out=np.zeros(len(moving)), where=moving)
        self.room = room = int(self._cells[moving].sum())
        if count > room:
            raise shared(
                InputError(
                    f"filter.perturbation moves {room} values of the state, too few for {count} "
                    "samples. Give it a size for each field, or take fewer samples."
                )
            )
        self._weights /= room
        self._logarithms, self._rounds = np.zeros(count), 0
        mean = moments(context.draws)[0]
        self.samples = np.nan_to_num(context.draws[:count] - mean)
        self.basis, self.triangle = self.orthonormal(self.samples)

    @property
    def growth(self) -> np.ndarray:
        return np.exp(self._logarithms)

    def offline(self) -> Iterator[None]:
        """Follow a run without analyses (SP1). Yields after each round but the first quarter."""
        context, rounds = self._context, self._context.learning.sampling_cycles
        states = np.repeat(context.state[None], len(self.basis) + 1, axis=0)
        with context.progress("sampling", rounds) as done:
            for number in range(rounds):
                states[1:] = states[0] + self.basis
                context.dynamics.rehearse(states, number)
                self._rounds *= number > rounds // 4
                self.absorb(states[1:] - states[0])
                done(number + 1)
                if number >= rounds // 4:
                    yield

    def absorb(self, samples: np.ndarray) -> None:
        """One round, given what a forecast made of `basis`."""
        self.samples = np.nan_to_num(samples)
        self.basis, self.triangle = self.orthonormal(self.samples)
        self._rounds += 1
        latest = np.log(np.maximum(np.diag(self.triangle), 1e-300))
        self._logarithms += (latest - self._logarithms) / self._rounds

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The (first, second) inner products of two stacks of perturbations."""
        terms = (column_products(one, second, self._weights) for one in first)
        return np.array([exact_sum(row, self._domain.comm) for row in terms])

    def orthonormal(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """X and G, by Gram-Schmidt. A direction that has died out starts again from noise."""
        basis, triangle = samples.copy(), np.zeros((len(samples), len(samples)))
        for i in range(len(basis)):
            triangle[: i + 1, i] = self._reduce(basis, i)
            length = triangle[i, i]
            if not length > _DEPENDENT * np.abs(triangle[:, i]).max():
                basis[i] = self._noise(i)
                length = self._reduce(basis, i)[i]
            basis[i] /= length
        return basis, triangle

    def mean_squares(self, perturbations: np.ndarray) -> np.ndarray:
        """(values,): over the perturbations and the sea."""
        squares = sum(one**2 for one in perturbations) / len(perturbations)
        return exact_sum(np.transpose(squares), self._domain.comm) / np.maximum(self._cells, 1)

    def _reduce(self, basis: np.ndarray, i: int) -> np.ndarray:
        """Take the earlier vectors out of the i-th. Returns their shares, and the length left."""
        shares = np.zeros(i)
        for _ in range(2 if i else 0):  # the second pass removes the rounding of the first
            found = self.products(basis[i : i + 1], basis[:i])[0]
            basis[i] -= combine(found, basis[:i])
            shares += found
        return np.append(shares, np.sqrt(self.products(basis[i : i + 1], basis[i : i + 1])))

    def _noise(self, i: int) -> np.ndarray:
        cells = [np.arange(side.start, side.stop) for side in self._domain.box]
        numbers = self._stream.child(self._rounds, i).at_cells(cells, len(self.sizes))
        return numbers.reshape(self._sea.shape[::-1]).T * self.sizes * self._sea

    def _sizes(self) -> np.ndarray:
        packing, given = self._domain.packing, self._context.learning.perturbation
        if not isinstance(given, Mapping):
            spread = moments(self._context.draws)[1]
            return given * np.sqrt(self.mean_squares(spread[None])) * ~packing.marked("diagnosed")
        sizes = np.zeros(packing.values)
        for name, size in given.items():
            sizes[packing.slots[name]] = size
        return sizes
