"""A run of the pond as plain vectors, and the adaptive filter's gain as the papers write it."""

import numpy as np

import plain
import results
from pond import BALANCE, CELLS, DIAGNOSIS, SEA, SIZES, WET, dynamics

CONVERGED = {"perturbation": SIZES, "sampling_cycles": 60}
"""Settings with which up to two samples are the Schur vectors, to about 1e-8."""

MODES = [{"heat": [0.6, 0.1], "total": 0.8}, {"heat": [-0.2, 0.3], "total": 0.4}]
PROFILE = np.array([[0.6, 0.1, 0, 0.8], [-0.2, 0.3, 0, 0.4]]).T
TOTAL = PROFILE.sum(axis=1)

_CENTRES = np.column_stack([np.tile(10.0 * np.arange(5), 3), np.repeat(14.0 * np.arange(3), 5)])
PLACES = np.vstack([_CENTRES, _CENTRES, _CENTRES + np.array([5, 0]), _CENTRES])
UNIT = np.repeat([SIZES["heat"], SIZES["heat"], SIZES["flow"]], CELLS) * np.sqrt(3 * SEA.sum())
"""A stepped vector over this has the length that the sampling gives it."""


class Stored:
    """States are (cycles, values), and `observed` is (cycles, assimilated rows)."""

    def __init__(self, folder):
        self.summary, self.bits = results.summary(folder), results.bits(folder)
        self.maps = results.variables(f"{folder}/analysis.nc")
        self.forecast, self.analysis = self.vectors("forecast"), self.vectors("mean")
        self.increments = self.analysis - self.forecast
        self.rows = rows = results.variables(f"{folder}/observations.nc")
        self.used = rows["fate"] == "used"

    def vectors(self, kind):
        fields = [self.maps[f"{name}_{kind}"] for name in ("heat", "flow", "total")]
        return np.nan_to_num(np.hstack([field.reshape(len(field), -1) for field in fields]))

    def tuned(self, name):
        """(cycles, numbers)."""
        series = [values for key, values in self.maps.items() if f"tuned/{name}" in key]
        return np.column_stack(series)

    @property
    def observed(self):
        return self.rows["value"][self.used].reshape(len(self.forecast), -1)

    @property
    def innovations(self):
        return self.observed - self.forecast @ self.operator.T

    @property
    def network(self):
        """The rows of one cycle, which in a twin experiment are those of all."""
        first = self.used & (self.rows["cycle"] == 1)
        return {name: column[first] for name, column in self.rows.items()}

    @property
    def operator(self):
        rows = self.network
        cells = rows["lat"] / 14 * 5 + rows["lon"] / 10
        slots = np.where(np.isnan(rows["vertical"]), 3, rows["vertical"])
        return np.eye(len(WET))[np.rint(slots * CELLS + cells).astype(int)]

    @property
    def errors(self):
        """R."""
        return np.diag(self.network["error_std"] ** 2)


def write_rows(path, rows, chosen):
    """Some of a run's observations, as a table that another run can read."""
    times = np.datetime64("2000-01-01T00:00") + 60 * rows["cycle"].astype(int)
    depths = ["" if np.isnan(depth) else depth for depth in rows["vertical"]]
    columns = times, rows["lon"], rows["lat"], depths, rows["quantity"], rows["value"]
    table = np.array([*zip(*columns, rows["error_std"], strict=True)], dtype=object)[chosen]
    return results.write_table(path, "time,x,y,vertical,quantity,value,error_std", table)


def from_files(cycles, **files):
    """The changes with which the pond reads these sets, in the cycles of its twin experiment."""
    sets = {name: {"files": [str(path)]} for name, path in files.items()}
    return [f"observations={results.inline(sets)}", "start=2000-01-01", f"cycles={cycles}"]


def schur(count, spiral=False):
    """(stepped values, count): the leading Schur vectors, of length 1 over `UNIT`."""
    values, vectors = np.linalg.eig(dynamics(spiral) * UNIT / UNIT[:, None])
    leading = vectors[:, np.argsort(-np.abs(values))[:count]]
    # For a conjugate pair, these sums span its real plane.
    return np.linalg.qr(leading.real + leading.imag).Q * UNIT[:, None]


def samples(count):
    """(values, count): what a forecast makes of the Schur vectors."""
    return DIAGNOSIS @ dynamics() @ schur(count)


def within_a_column(vectors, slots=(0, 1, 3)):
    """(4, 4): Hoang and Baraille (2012), equation 22, among some of a column's values."""
    parts = vectors.reshape(4, -1) * np.isin(np.arange(4), slots)[:, None]
    return parts @ parts.T / (SEA.sum() * vectors.shape[1])


def cholesky(column, pivots=(0, 1)):
    """(4, pivots): D of their equation 26, with the rows that follow from the pivots."""
    lower = np.linalg.cholesky(column[np.ix_(pivots, pivots)])
    return np.linalg.solve(lower, column[list(pivots)]).T


def correlations(length, kind="gaspari_cohn", places=PLACES):
    return np.array([plain.weight(plain.distances(one, places), kind, length) for one in places])


def spread_out(column, length, kind="gaspari_cohn"):
    """(values, values): a covariance within the column, times a correlation between places."""
    return np.kron(column, np.ones((CELLS, CELLS))) * correlations(length, kind)


def balanced(increments):
    """(values, k), with nothing on land, and the flow that the upper heat asks for."""
    increments = increments * WET[:, None]
    increments[2 * CELLS : 3 * CELLS] = BALANCE @ increments[:CELLS]
    return increments


def gain(tuned, assumed, operator, errors):
    """P Θ Ke, given P Θ Me P' and P Me P'."""
    return tuned @ operator.T @ np.linalg.inv(operator @ assumed @ operator.T + errors)
