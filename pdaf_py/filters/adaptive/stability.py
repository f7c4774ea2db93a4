"""Which gains keep the filter stable, and which of them to start from."""

import numpy as np

MARGIN = 0.05
"""Each θ stays this far inside (0, 2), the range that is stable for a neutral direction."""


def stable_range(growth: np.ndarray, loop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The θ with |1 - θ loop| growth < 1: Hoang and Baraille (2020), equations 26 and 27.

    `loop` is the share of an error in each direction that θ = 1 removes. If no θ is enough, both
    ends are the largest.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        leeway = (1 - MARGIN) / growth
        low, high = (1 - leeway) / loop, (1 + leeway) / loop
    grows = growth > 1 + 1e-6
    high = np.where(grows, high, np.inf).clip(MARGIN, 2 - MARGIN)
    return np.where(grows, low, 0).clip(MARGIN, high), high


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
