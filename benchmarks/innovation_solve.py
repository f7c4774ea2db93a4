"""The time and memory of the innovation solve through PETSc, as ratios within one run.

    python benchmarks/innovation_solve.py [--quick]

The observations are scattered over the sphere in no order. The reach shrinks as they get more, so
that each is correlated with about 60. Their signal variance is 10 to 100 times that of their error,
and 50 samples add a low-rank part. The time runs from the coordinates to the answer.

Each solve has a process of its own, on one thread. The small one is repeated before and after each
large one, and the mean is taken of both, so that a busy machine slows them alike. With --quick the
sizes are a tenth. The exit status is 1 if a bar is missed.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import json
import math
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dsyrk
from scipy.spatial import KDTree

from pdaf_py.analysis.correlations import dense_covariance
from pdaf_py.parallel.comm import Comm
from pdaf_py.solvers.innovation import Innovations, Solver, Term
from pdaf_py.state.geometry import EARTH_RADIUS_KM, Geometry
from timing import heading, row

SAMPLES, NEIGHBOURS = 50, 60
MOST_GROWTH, MOST_GB, MOST_RESIDUAL = 15, 4, 1e-8


class Workload:
    def __init__(self, count: int) -> None:
        random, sphere = np.random.default_rng(count), Geometry(True)
        lon, height = random.uniform(0, 360, count), random.uniform(-1, 1, count)
        self.points = sphere.points(np.column_stack([lon, np.degrees(np.arcsin(height))]))
        self.reach_km = EARTH_RADIUS_KM * math.acos(1 - 2 * NEIGHBOURS / count)
        self.std = 1 + 0.3 * height
        near = sphere.localization(self.reach_km, "gaspari_cohn", self.reach_km)
        self.terms = [Term(self.std[:, None], near)]
        self.diagonal = self.std**2 / 10 ** random.uniform(1, 2, count)
        waves = random.normal(scale=5 / EARTH_RADIUS_KM, size=(3, SAMPLES))
        self.low_rank = np.sin(self.points.T @ waves + random.uniform(0, 2 * math.pi, SAMPLES))
        self.weights = np.full(SAMPLES, 1 / SAMPLES)
        large_scales = self.low_rank @ random.normal(scale=SAMPLES**-0.5, size=(SAMPLES, 1))
        self.innovations = large_scales + random.normal(size=(count, 1))

    def petsc(self) -> np.ndarray:
        arrays = self.points, self.diagonal, self.terms, self.low_rank, self.innovations
        return Innovations(*arrays, Solver("petsc"), Comm()).solve(self.weights)[0]

    def dense(self) -> np.ndarray:
        """One Cholesky factorisation of the whole covariance, with no copy of it."""
        matrix = dense_covariance(self.points, self.diagonal, self.terms).T
        matrix = dsyrk(1.0, self.low_rank * np.sqrt(self.weights), 1.0, matrix, overwrite_c=True)
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        return cho_solve(factor, self.innovations, check_finite=False)

    def residual(self, answer: np.ndarray) -> tuple[float, float]:
        """The relative residual and the nonzeros a row, found without the solver's code."""
        w, count = answer[:, 0], len(answer)
        chord = 2 * EARTH_RADIUS_KM * math.sin(self.reach_km / EARTH_RADIUS_KM / 2)
        i, j = KDTree(self.points.T).query_pairs(chord, output_type="ndarray").T
        chords = np.sqrt(sum((axis[i] - axis[j]) ** 2 for axis in self.points))
        z = 4 * EARTH_RADIUS_KM * np.arcsin(chords / (2 * EARTH_RADIUS_KM)) / self.reach_km
        inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], z)
        outer = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], z) - 2 / (3 * z)
        pairs = np.where(z <= 1, inner, outer) * self.std[i] * self.std[j]
        product = (self.diagonal + self.std**2) * w
        product += np.bincount(i, pairs * w[j], count) + np.bincount(j, pairs * w[i], count)
        product += self.low_rank @ (self.weights * (self.low_rank.T @ w))
        left = np.linalg.norm(product - self.innovations[:, 0]) / np.linalg.norm(self.innovations)
        return left, 1 + 2 * len(i) / count


def _measure(method: str, count: int) -> None:
    getattr(Workload(600), method)()  # imports, and compiles if need be
    work = Workload(count)
    wall, cpu = time.perf_counter(), time.process_time()
    answer = getattr(work, method)()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
    print(json.dumps([wall, cpu, peak / 1e9, *work.residual(answer)]))


def measure(method: str, count: int) -> list[float]:
    command = [sys.executable, __file__, "_measure", method, str(count)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main(unit: int) -> bool:
    small, large, compared = ("petsc", 25 * unit), ("petsc", 250 * unit), 10 * unit
    order = [("dense", compared), ("petsc", compared), *[small, small, large] * 2, small, small]
    runs: dict[tuple[str, int], list[list[float]]] = {}
    for case in order:
        runs.setdefault(case, []).append(measure(*case))
    heading(
        "Solve", "Observations", "Nonzeros a row", "Wall (s)", "CPU (s)", "Peak (GB)", "Residual"
    )
    seconds, worst = {}, {}
    for case, figures in runs.items():
        wall, cpu = seconds[case] = np.mean(figures, axis=0)[:2]
        peak, residual, nonzeros = worst[case] = np.max(figures, axis=0)[2:]
        cells = f"{nonzeros:.0f}", f"{wall:.2f}", f"{cpu:.2f}", f"{peak:.2f}", f"{residual:.0e}"
        row(case[0], f"{case[1]:,}", *cells)
    growth = seconds[large] / seconds[small]
    gain = seconds["dense", compared] / seconds["petsc", compared]
    heading("Ratio", "Wall", "CPU", "Bar")
    row("ten times the observations", *(f"{x:.1f}" for x in growth), f"at most {MOST_GROWTH}")
    row(f"dense over PETSc at {compared:,}", *(f"{x:.1f}" for x in gain), "")
    peak, residual, _ = np.max(list(worst.values()), axis=0)
    return growth[1] <= MOST_GROWTH and peak < MOST_GB and residual < MOST_RESIDUAL


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["_measure", method, count]:
            _measure(method, int(count))
        case [] | ["--quick"] as quick:
            sys.exit(0 if main(100 if quick else 1000) else "A bar was missed.")
        case _:
            sys.exit(__doc__)
