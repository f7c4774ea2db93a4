"""Which gains keep the filter stable, and which of them to start from."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Parameter
from pdaf_py.filters.learning.sampling import Sampler
from pdaf_py.kept import Declared, Kept

MARGIN = 0.05
"""Each θ stays this far inside (0, 2), the range that is stable for a neutral direction."""

_NEUTRAL = 1 + 1e-4  # rounding moves a double eigenvalue by the root of its own size
_CONSTANT = 1e-6  # by which two forecasts of one perturbation may differ in a linear model


class StableGains:
    """The bounds on Θ, for a gain that lies wholly within some offline samples. Collective."""

    KEPT: ClassVar[Declared] = Kept.SAME.of("_growth", "_incomplete")

    def __init__(self, sampler: Sampler, context: Context) -> None:
        self._tuned = "gain" in context.learning.tune
        if context.fresh:
            self._growth = lasting_growth(sampler, context)
            self._incomplete = len(self._growth) < sampler.room

    def confine(
        self, gain: Parameter, loop: Callable[[], np.ndarray]
    ) -> tuple[Parameter, list[str]]:
        """A direction that grows needs enough gain, and one that is left out gets none.

        `loop` gives that of `stable_range`. Returns Θ with its bounds, and warnings.
        """
        grows, warnings = self._growth > _NEUTRAL, []
        if not grows.any():
            return gain, []
        low, high = stable_range(self._growth, loop())
        astray = low == high if self._tuned else (gain.start <= low) | (gain.start > high)
        if astray[grows].any():
            warnings.append(
                "the gain is too weak to hold a direction in which errors grow. Raise "
                "filter.perturbation or filter.forecast_std, or observe more."
            )
        if self._growth[-1] > 1.01 and self._incomplete:
            warnings.append(
                "errors grow in all the sampled directions, and perhaps in others, which no gain "
                "here can hold. Raise filter.samples, or give a filter.length."
            )
        return replace(gain, low=low, high=high), warnings


def lasting_growth(sampler: Sampler, context: Context) -> np.ndarray:
    """By how much each sampled direction grows in a forecast, in the long run.

    Over a few rounds a neutral system can seem to grow, as a position does with a wrong speed. So
    where the tangent Φ proves constant, these are its Ritz values on the span of X and Φ X.
    """
    count = len(sampler.basis)
    if sampler.growth.max() <= _NEUTRAL:
        return sampler.growth

    def forecast(state: np.ndarray, directions: np.ndarray, number: int) -> np.ndarray:
        states = np.concatenate([state[None], state + directions])
        context.dynamics.rehearse(states, number)
        return states

    first = forecast(context.state, sampler.basis, 0)
    grown = np.nan_to_num(first[1:] - first[0])
    space = sampler.orthonormal(np.concatenate([sampler.basis, grown])[: sampler.room])[0]
    second = forecast(first[0], space, 1)
    images = np.nan_to_num(second[1:] - second[0])
    change = images[:count] - grown
    if np.trace(sampler.products(change, change)) > _CONSTANT**2 * count:
        return sampler.growth
    moduli = np.abs(np.linalg.eigvals(sampler.products(space, images)))
    return np.minimum(sampler.growth, np.sort(moduli)[::-1][:count])


def stable_range(growth: np.ndarray, loop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The θ with |1 - θ loop| growth < 1: Hoang and Baraille (2020), equations 26 and 27.

    `loop` is the share of an error in each direction that θ = 1 removes. If no θ is enough, both
    ends are the largest.
    """
    grows = growth > _NEUTRAL
    leeway, loop = 1 / np.where(grows, growth, 1), np.maximum(loop, 1e-300)
    low, high = (1 - leeway) / loop + MARGIN * leeway, (1 + leeway) / loop - MARGIN * leeway
    high = high.clip(MARGIN, 2 - MARGIN)
    return low.clip(MARGIN, high), high


def best_first_gain(products: np.ndarray, count: int) -> np.ndarray:
    """The Λ that minimises the 2-norm of (I - K H) Φ on the sampled subspace: their equation 21.

    `products` is the Gram matrix of the L samples S = Φ X, and then, for each of the `count`
    elements of Λ, of the L increments that it alone makes of H S. The norm is convex in Λ.
    """
    from scipy.optimize import minimize  # slow to import

    samples = len(products) // (count + 1)
    blocks = products.reshape(count + 1, samples, count + 1, samples)
    blocks = blocks / np.trace(products[:samples, :samples])

    def norm(gain: np.ndarray) -> tuple[float, np.ndarray]:
        signed = np.append(1, -gain)
        squares, vectors = np.linalg.eigh(np.einsum("i,iajb,j->ab", signed, blocks, signed))
        worst = vectors[:, -1]
        return squares[-1], -2 * np.einsum("iajb,j,a,b->i", blocks[1:], signed, worst, worst)

    bounds = [(MARGIN, 2 - MARGIN)] * count
    found = minimize(norm, np.ones(count), jac=True, method="SLSQP", bounds=bounds, tol=1e-14)
    return np.asarray(found.x)
