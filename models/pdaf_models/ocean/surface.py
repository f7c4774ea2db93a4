"""The fast part of a step: the surface wave, in short sub-steps of its own.

Let L = -g H dt² div grad, and let d be the fall of the surface that the stepped velocities would
cause. The sub-steps find the change of the surface, -P(L) d, that the velocities should feel. The
polynomial P is that of a damped leapfrog-Chebyshev scheme (Hochbruck and Sturm 2018):

    1 - L P(L) = c (1 - T(nu - kappa L) / T(nu)) / L

T is a Chebyshev polynomial, and c makes the right side 1 at L = 0. The step is stable while L times
the right side lies between 0 and 2, which fixes the degree. Waves that the long step resolves keep
their speed, and shorter ones die away. No sum over the basin is needed, so tiles change no bit.
"""

import math

import numpy as np

from pdaf_models.ocean.basin import GRAVITY, Basin
from pdaf_models.ocean.patch import Patch
from pdaf_py import Tile, kernel

_DAMPING = 1.0  # T(nu) is its hyperbolic cosine
_CAUTION = 0.63  # the degree squared over L; it keeps L times the right side under 1.75
_REACH = 2  # the layers need the result this many cells beyond their tile
_LAND = 1e9  # marks land among the weights


def sub_steps(largest: float) -> tuple[float, float, np.ndarray]:
    """For L's largest eigenvalue: nu, kappa, and the weight of d in each sub-step."""
    degree = max(2, math.ceil(math.sqrt(_CAUTION * largest)) + 1)
    nu = math.cosh(_DAMPING / degree)
    kappa = (nu + 1) / max(largest, (degree - 1) ** 2 / _CAUTION)
    # The slopes of the Chebyshev polynomials at nu, over that of the last.
    slopes = [j * math.sinh(j * _DAMPING / degree) for j in range(1, degree + 1)]
    return nu, kappa, 2 * kappa * np.array(slopes[:-1]) / slopes[-1]


class Surface:
    """One tile's sub-steps. Its halo is deep, so that many of them pass between two exchanges."""

    def __init__(self, basin: Basin, tile: Tile, layers: Patch, dt: float) -> None:
        courants = [GRAVITY * basin.depth * (dt / side) ** 2 for side in basin.spacing]
        nu, kappa, weights = sub_steps(4 * sum(courants))
        narrowest = min(tile.gather(min(tile.shape)))
        halo = min(len(weights), max(8, narrowest // 3)) + _REACH
        self._patch = Patch(tile, halo)
        rows, columns = self._patch.inside
        self._inside = rows.start, tile.shape[0], columns.start, tile.shape[1]
        self._there = layers.inside[0].start, layers.inside[1].start
        self._rounds = np.array_split(weights, -(-len(weights) // (halo - _REACH)))
        self._sides = 2 * kappa * courants[0], 2 * kappa * courants[1]
        self._scales = GRAVITY * dt * dt / basin.spacing[0], GRAVITY * dt * dt / basin.spacing[1]

        sea = self._patch.cut(basin.sea).astype(float)
        own = 2 * nu - sum(
            side * (np.roll(sea, 1, axis) + np.roll(sea, -1, axis))
            for side, axis in zip(self._sides, (1, 0), strict=True)
        )
        self._own = self._patch.zeros().reshape(-1)
        self._own[:] = np.where(sea, own, _LAND).ravel()
        self._fall, self._waves = self._patch.zeros(), self._patch.zeros(2)
        self._kick = layers.zeros()
        self._shared = self._patch.within(_REACH), layers.within(_REACH)

    def kick(self, transports: np.ndarray) -> np.ndarray:
        """From (2, y, x) transports, the potential whose gradient is due to each velocity."""
        patch, waves = self._patch, self._waves
        _converge(transports, self._there, self._fall, self._inside, *self._scales)
        patch.exchange(self._fall)
        waves.fill(0.0)
        rows, done = patch.inside[0], 0
        for weights in self._rounds:
            if done:
                patch.exchange(waves)
            _oscillate(
                waves, done, self._fall, self._own, weights, *self._sides, rows.start, rows.stop
            )
            done += len(weights)
        self._kick[self._shared[1]] = waves[done % 2][self._shared[0]]
        return self._kick


@kernel
def _converge(
    transports: np.ndarray,
    there: tuple[int, int],
    fall: np.ndarray,
    inside: tuple[int, int, int, int],
    along_x: float,
    along_y: float,
) -> None:
    """Fill the tile's cells of `fall`, which are `inside` it, and `there` in the transports."""
    (top, left), (first, rows, start, columns) = there, inside
    for j in range(rows):
        east, west = transports[0, top + j, left:], transports[0, top + j, left - 1 :]
        north, south = transports[1, top + j, left:], transports[1, top + j - 1, left:]
        line = fall[first + j, start:]
        for i in range(columns):
            line[i] = along_x * (east[i] - west[i]) + along_y * (north[i] - south[i])


@kernel
def _oscillate(
    waves: np.ndarray,
    done: int,
    fall: np.ndarray,
    own: np.ndarray,
    weights: np.ndarray,
    along_x: float,
    along_y: float,
    first: int,
    stop: int,
) -> None:
    """Leapfrog sub-steps, each over the rows that can still reach rows `first` to `stop`.

    The two `waves` take turns to be the newer; after an even number `done` it is the first.
    """
    rows, row = fall.shape
    flat, source = waves.reshape(2, -1), fall.reshape(-1)
    for m in range(len(weights)):
        now, then, weight = flat[(done + m) % 2], flat[(done + m + 1) % 2], weights[m]
        margin = len(weights) - 1 - m + _REACH
        start, end = max(1, first - margin) * row, min(rows - 1, stop + margin) * row
        for i in range(end - start):
            c, one, step = np.uint64(start + i), np.uint64(1), np.uint64(row)
            value = along_x * (now[c + one] + now[c - one]) + own[c] * now[c]
            value += along_y * (now[c + step] + now[c - step]) - then[c] + weight * source[c]
            then[c] = value if own[c] != _LAND else 0.0
