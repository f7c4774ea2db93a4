"""The small system that Woodbury's identity leaves of (A + U diag(weights) U') w = d.

With s the square roots of the weights, c = diag(weights) U'w solves
(I + s U'A^(-1)U s) (c / s) = s U'A^(-1)d, and then w = A^(-1)d - A^(-1)U c.
"""

import numpy as np

from pdaf_py.compiled import kernel

_MILD = 1e4  # forming squares up to this size costs at most four digits


def from_root(root: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """c, (L, k), from any rows [B, b] with B'B = U'A^(-1)U and B'b = U'A^(-1)d."""
    scale = np.sqrt(weights)
    rows, sides = root[:, : len(scale)] * scale, root[:, len(scale) :]
    if not np.square(rows).sum() < _MILD:
        left, singular, right = np.linalg.svd(rows, full_matrices=False)
        # What is only rounding error must not be taken for a very precise observation.
        singular[singular < 1e-15 * singular[0]] = 0
        scaled = right.T @ ((singular / (1 + singular**2))[:, None] * (left.T @ sides))
    elif len(rows) < len(scale):
        scaled = rows.T @ np.linalg.solve(np.eye(len(rows)) + rows @ rows.T, sides)
    else:
        scaled = np.linalg.solve(np.eye(len(scale)) + rows.T @ rows, rows.T @ sides)
    return scale[:, None] * scaled


def from_products(products: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """c, (L, k), from U'A^(-1)[U, d].

    An iterative solve leaves the square part a little unsymmetric. It must stay so: then the
    residual of w is just that of the sparse solves, whatever the weights.
    """
    scale, count = np.sqrt(weights)[:, None], len(weights)
    system = np.eye(count) + scale * products[:, :count] * scale.T
    return scale * np.linalg.solve(system, scale * products[:, count:])


@kernel
def remainder(solved: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """w from A^(-1)[U, d] and c. BLAS would round a row by how many others there are."""
    samples, sides = coefficients.shape
    result = np.empty((len(solved), sides))
    for row in range(len(solved)):
        for side in range(sides):
            result[row, side] = solved[row, samples + side]
        for sample in range(samples):
            for side in range(sides):
                result[row, side] -= solved[row, sample] * coefficients[sample, side]
    return result
