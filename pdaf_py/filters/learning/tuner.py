"""Stochastic approximation: Hoang and Baraille (2012), equations 17 and 18; Spall (1998).

Every rank does the same arithmetic on the same few numbers.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.streams import Stream

_PATIENCE = 4.0  # reversals of a gradient, after which its steps have shrunk by 2 ** _DECAY
_DECAY = 0.7
_MEMORY = 0.95  # of the gradient's running mean square, once the first cycles are forgotten


class Tuner:
    """Moves the parameters that `learning.tune` names; the others stay at their start.

    A step is the gradient over its running RMS, so that the units of the cost do not matter. It
    shrinks each time that the gradient reverses (Kesten 1958): a parameter that is far off keeps
    its pace, and one that is near its optimum settles.
    """

    KEPT: ClassVar[Declared] = Kept.SAME.of(
        "begun", "steps", "_parameters", "_logarithmic", "_origin", "_probe", "_step", "_bounds",
        "_position", "_average", "_mean_square", "_last", "_reversals", "_offsets", "_rows",
        "_flips",
    )  # fmt: skip

    def __init__(self, learning: Learning) -> None:
        self._learning, self.begun, self.steps = learning, False, 0

    def begin(self, parameters: Mapping[str, Parameter]) -> None:
        """Stand at their start."""
        self._parameters, self.begun, learning = parameters, True, self._learning
        self._logarithmic, self._origin = self._joined("logarithmic") > 0, self._joined("origin")
        self._probe, self._step = learning.tune_probe * self._joined("probe"), self._joined("step")
        self._position = self._warped(self._joined("start"))
        self._average = self._position.copy()
        self._mean_square, self._last, self._reversals = np.zeros((3, len(self._position)))
        self._offsets = np.zeros((0, len(self._position)))
        self._rows: list[int] = []
        self.confine(parameters)

    def confine(self, parameters: Mapping[str, Parameter]) -> None:
        """Take the present bounds."""
        self._parameters = parameters
        self._bounds = self._warped(self._joined("low")), self._warped(self._joined("high"))
        self._position = self._position.clip(*self._bounds)
        self._average = self._average.clip(*self._bounds)

    def values(self) -> Values:
        """Those to analyse with."""
        return self._split(self._average if self._learning.polyak else self._position)

    def trials(self, stream: Stream | None = None) -> list[Values]:
        """Pairs of values to either side of the present ones, for `gradient`.

        Without a stream they lie in the same directions as the last.
        """
        if self._learning.gradient != "spsa":
            self._offsets = np.diag(self._probe)
        elif stream is not None:
            self._offsets = self._signs(stream)[None] * self._probe
        return [
            self._split(self._position + side * offset)
            for offset in self._offsets
            for side in (1, -1)
        ]

    def gradient(self, costs: np.ndarray) -> np.ndarray:
        """From the cost of each of the last trials. It is of the logarithm, where that is tuned."""
        differences = (costs[0::2] - costs[1::2]) / 2
        return differences / (self._offsets[0] if len(differences) == 1 else self._probe)

    def descend(self, gradient: np.ndarray) -> None:
        if not gradient.any():
            return
        self.steps += 1
        # The errors of the first cycles are far above the later ones, and must fade quickly.
        kept = min(_MEMORY, (1 - 1 / self.steps) ** 6)
        self._mean_square = kept * self._mean_square + (1 - kept) * gradient**2
        self._reversals += gradient * self._last < 0
        self._last = gradient
        size = self._learning.tune_step * self._step / (1 + self._reversals / _PATIENCE) ** _DECAY
        scaled = gradient / np.sqrt(np.where(self._mean_square > 0, self._mean_square, 1))
        self._position = (self._position - size * scaled).clip(*self._bounds)
        self._average += (self._position - self._average) / self.steps

    def _signs(self, stream: Stream) -> np.ndarray:
        """Random; but for three values or more, successive draws are the rows of a Hadamard matrix.

        A strong gradient in one value shows in the estimates of all the others. Over these rows
        that cancels, where independent signs would send them on a random walk.
        """
        generator, count = stream.generator(), len(self._probe)
        if not self._rows:
            self._flips = generator.integers(2, size=count) * 2 - 1
            order = 1 << (count - 1).bit_length() if count > 2 else 1
            self._rows = generator.permutation(order).tolist()
        row = self._rows.pop()
        return np.asarray(self._flips * [(-1) ** (row & i).bit_count() for i in range(count)])

    def _joined(self, attribute: str) -> np.ndarray:
        tuned = [self._parameters[name] for name in self._learning.tune]
        parts = [np.broadcast_to(getattr(p, attribute), p.start.shape).ravel() for p in tuned]
        return np.concatenate([np.zeros(0), *parts])

    def _warped(self, values: np.ndarray) -> np.ndarray:
        return np.log(values - self._origin, out=values, where=self._logarithmic)

    def _split(self, position: np.ndarray) -> Values:
        values = {name: parameter.start for name, parameter in self._parameters.items()}
        rest = np.exp(position, out=position.copy(), where=self._logarithmic) + self._origin
        for name in self._learning.tune:
            size, shape = values[name].size, values[name].shape
            values[name], rest = rest[:size].reshape(shape), rest[size:]
        return values
