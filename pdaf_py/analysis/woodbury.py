"""Kalman updates in ensemble space.

With N members, S = R^(-1/2) Y / sqrt(N - 1) the scaled anomalies of the predicted observations and
d the innovation scaled alike, Woodbury's identity turns S'(I + SS')^(-1) into (I + S'S)^(-1) S'.
The functions take any `rows` = [S, d, ...] with the right products rows'rows: the observations
themselves, or the triangular factor that `compress` makes of them. S'S is never formed, so very
precise observations cost half as many digits.

Each method returns the (N, N) matrix that takes the forecast anomalies to the analysis members,
less the forecast mean.
"""

import numpy as np


def compress(rows: np.ndarray, members: int) -> np.ndarray:
    """At most `members` rows with the same S'S, S'd and so on."""
    return rows if len(rows) <= members else np.asarray(np.linalg.qr(rows, mode="r"))[:members]


def square_root(rows: np.ndarray, members: int) -> np.ndarray:
    """The ETKF with the symmetric root (I + S'S)^(-1/2); Hunt, Kostelich and Szunyogh (2007)."""
    shrink, weights = kalman(rows, members)
    return shrink + weights


def kalman(rows: np.ndarray, members: int) -> tuple[np.ndarray, np.ndarray]:
    """The two parts of `square_root`: that for the anomalies, and the weights for the mean."""
    basis, squares, weights = _solve(rows, members)
    return np.eye(members) + (basis * ((1 + squares) ** -0.5 - 1)) @ basis.T, weights[:, 0]


def half_gain(rows: np.ndarray, members: int) -> np.ndarray:
    """The DEnKF: the anomalies take half the gain; Sakov and Oke (2008)."""
    basis, squares, weights = _solve(rows, members)
    return np.eye(members) - (basis * (squares / (1 + squares) / 2)) @ basis.T + weights[:, 0]


def perturbed(rows: np.ndarray, members: int) -> np.ndarray:
    """The stochastic EnKF, with rows = [S, d + each member's noise]; Burgers et al. (1998)."""
    basis, squares, weights = _solve(rows, members)
    return np.eye(members) - (basis * (squares / (1 + squares))) @ basis.T + weights.T


def _solve(rows: np.ndarray, members: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvectors and eigenvalues of S'S, and (I + S'S)^(-1) S' times the other columns."""
    left, singular, right = np.linalg.svd(rows[:, :members], full_matrices=False)
    # What is only rounding error must not be taken for a very precise observation.
    singular[singular < 1e-15 * singular.max(initial=0)] = 0
    gain = singular / (1 + singular**2)
    return right.T, singular**2, right.T @ (gain[:, None] * (left.T @ rows[:, members:]))


def as_change(transform: np.ndarray, inflation: float = 1.0) -> np.ndarray:
    """A transform of inflated anomalies, in the form that `Mixer` takes."""
    change = inflation * transform - np.eye(len(transform))
    return change - change.mean(axis=1, keepdims=True)


def random_rotation(members: int, random: np.random.Generator) -> np.ndarray:
    """A uniformly drawn orthogonal matrix that keeps the mean; Sakov and Oke (2008)."""
    q, r = np.linalg.qr(random.standard_normal((members - 1, members - 1)))
    inner = np.eye(members)
    inner[1:, 1:] = q * np.sign(np.diag(r))
    normal = np.full(members, members**-0.5)
    normal[0] -= 1
    mirror = np.eye(members) - 2 * np.outer(normal, normal) / (normal @ normal)
    return mirror @ inner @ mirror
