"""What a filter does on average, in a linear system with one observation. No run enters it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class System:
    """x becomes Φ x + w, and z = h x + v. The covariances are those of w, v and the first error."""

    forward: np.ndarray
    observe: np.ndarray
    noise: np.ndarray
    error_variance: float
    first: np.ndarray

    def forecast(self, covariance: np.ndarray) -> np.ndarray:
        return np.asarray(self.forward @ covariance @ self.forward.T + self.noise)

    def gain(self, forecast: np.ndarray) -> np.ndarray:
        """Kalman's, for this covariance of the forecast."""
        seen = forecast @ self.observe
        return np.asarray(seen / (self.observe @ seen + self.error_variance))

    def covariances(self, gains: np.ndarray) -> np.ndarray:
        """(cycles, n, n): of the analysis errors, under any (cycles, n) gains set beforehand."""
        found = [self.first]
        for gain in gains:
            kept = np.eye(len(gain)) - np.outer(gain, self.observe)
            added = self.error_variance * np.outer(gain, gain)
            found.append(kept @ self.forecast(found[-1]) @ kept.T + added)
        return np.array(found[1:])

    def expected_rms(self, gains: np.ndarray) -> np.ndarray:
        """(n,): of the analysis errors over all cycles."""
        return np.sqrt(np.diag(self.covariances(gains).mean(axis=0)))

    def innovation_memory(self, gain: np.ndarray) -> float:
        """The steady correlation of one innovation with the next: all that a tuning step sees."""
        from scipy.linalg import solve_discrete_lyapunov  # slow to import

        carried = self.forward @ gain
        forecast = solve_discrete_lyapunov(
            self.forward - np.outer(carried, self.observe),
            self.noise + self.error_variance * np.outer(carried, carried),
        )
        variance = self.observe @ forecast @ self.observe + self.error_variance
        return float(self.observe @ self.forward @ (forecast @ self.observe / variance - gain))
