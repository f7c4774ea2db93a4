"""The covariances of the first state and of a forecast's noise: given, or found by Monte Carlo."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdaf_py.analysis.columns import combine
from pdaf_py.errors import InputError
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.settings import is_number, require_sizes, stepped_values
from pdaf_py.filters.unscented.cells import Cells
from pdaf_py.matrices import covariance_root
from pdaf_py.model import Model
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.streams import Stream
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.state.domain import Domain
from pdaf_py.state.whole import own_share


class Noise(NamedTuple):
    """A (columns, values) `std` of independent errors, plus (k, columns, values) shared `modes`."""

    std: np.ndarray
    modes: np.ndarray

    def among(self, cells: Cells) -> np.ndarray:
        """The covariance matrix of these cells. Collective."""
        modes = cells.gather(self.modes)
        return np.diag(cells.gather(self.std[None])[0] ** 2) + modes.T @ modes

    def draw(self, count: int, stream: Stream, domain: Domain) -> np.ndarray:
        """(count, columns, values)."""
        along = [np.arange(side.start, side.stop) for side in domain.box]
        numbers = stream.at_cells(along, count * self.std.shape[1])
        drawn = numbers.reshape(count, *self.std.shape[::-1]).transpose(0, 2, 1) * self.std
        if len(self.modes):
            amounts = stream.child("modes").generator().standard_normal((len(self.modes), count))
            drawn += combine(amounts[:, :, None, None], self.modes)
        return drawn


def check_covariance(key: str, given: Any, model: Model) -> None:
    if isinstance(given, Mapping):
        require_sizes(key, given, [field.name for field in model.fields if not field.diagnosed])
    else:
        covariance_root(key, given, 1 if is_number(given) else stepped_values(model))


def as_given(given: Any, domain: Domain) -> Noise:
    """From a variance, a table of them by field, a list of them, or a matrix."""
    packing, std = domain.packing, np.zeros(domain.states(0).shape[1:])
    stepped = [name for name, field in packing.fields.items() if not field.diagnosed]
    if isinstance(given, Sequence):
        return Noise(std, own_share(covariance_root("", given, len(given)).T, stepped, domain))
    table = given if isinstance(given, Mapping) else dict.fromkeys(stepped, given)
    for name, variance in table.items():
        std[:, packing.slots[name]] = np.sqrt(variance)
    return Noise(std, domain.states(0))


def from_drivers(context: Context, samples: int, diagonal: bool) -> Noise:
    """Section 6.6: along a run without analyses, disturbed copies make one forecast each.

    The forecast in which they part most, by the trace, gives the covariance. Collective.
    """
    domain, dynamics, rounds = context.domain, context.dynamics, context.learning.sampling_cycles
    state, stepped = context.state[None].copy(), ~domain.packing.marked("diagnosed")
    most, modes = 0.0, domain.states(0)
    with context.progress("sampling", rounds) as done:
        for number in range(rounds):
            period, copies = dynamics.offline(number), state.repeat(samples, axis=0)
            dynamics.disturbed(samples, context.stream.child("noise", number))(
                copies, *period, False
            )
            dynamics.advance(state, *period, False)
            found = np.nan_to_num(copies - state) * (stepped / np.sqrt(samples))
            trace = float(exact_sum(combine(found, found).reshape(1, -1), domain.comm)[0])
            if trace > most:
                most, modes = trace, found
            done(number + 1)
    if not most:
        raise shared(
            InputError(
                'filter.model_covariance is "drivers", but the disturbed runs do not differ. Make '
                "a driver that acts on them uncertain, in a table [drivers.NAME]."
            )
        )
    if diagonal:
        return Noise(np.sqrt(combine(modes, modes)), modes[:0])
    return Noise(np.zeros(modes.shape[1:]), modes)
