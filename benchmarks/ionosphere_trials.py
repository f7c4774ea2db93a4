"""Long and hard runs of the ionosphere, which are too slow for the tests.

    python benchmarks/ionosphere_trials.py [quiet] [storm] [full] [step] [increments] [ranks]

`storm` and `full` need PDAF_PY_DATA. All together take 13 minutes on one core.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from lone_run import DAY, LoneRun
from pdaf_drivers.studies.ionosphere import inputs
from pdaf_drivers.studies.ionosphere.globe import at_height
from pdaf_models.ionosphere import ionosphere
from timing import crowded_mpirun, heading, row

HOUR = 3600
COARSE, FULL = [36, 18, 50], [72, 36, 50]
EQUINOX, STORM = "2002-03-21", "2003-10-29"


def at_400_km(run: LoneRun, field: np.ndarray) -> np.ndarray:
    return at_height(field[None], run.model.fields[0].levels.values, 400.0, log=True)[0]


def mean(run: LoneRun, values: np.ndarray) -> float:
    return float(
        np.average(values.mean(axis=1), weights=np.cos(np.radians(run.model.grid.y.values)))
    )


def watched_heading() -> None:
    heading(
        "Run", "Finite", "Hottest (K)", "Fastest wind (m/s)", "Fastest upward or downward",
        "Last mean at 400 km (K)", "Last mean TEC",
    )  # fmt: skip


def watch(label: str, run: LoneRun, hours: float, every: float = HOUR / 2) -> None:
    finite, extremes = True, []
    for _ in range(round(hours * HOUR / every)):
        state = run.advance(every)
        finite &= all(np.isfinite(values).all() for values in state.values())
        speeds = np.hypot(state["u"], state["v"]), np.abs(state["w_o"])
        extremes.append([values.max() for values in (state["temperature"], *speeds)])
    last = run.diagnosed()
    means = mean(run, at_400_km(run, last["temperature"])), mean(run, last["tec"])
    figures = (f"{figure:.0f}" for figure in (*np.max(extremes, axis=0), *means))
    row(label, "yes" if finite else "NO", *figures)


def stormy(cells: list[int], start: str) -> LoneRun:
    files = [Path(os.environ["PDAF_PY_DATA"], name) for name in (inputs.INDICES, inputs.STORM_WIND)]
    return LoneRun(ionosphere(cells, driver_files=files), start=start)


def quiet() -> None:
    watched_heading()
    for flux in (70.0, 250.0):
        run = LoneRun(ionosphere(COARSE, f107=flux), start=EQUINOX)
        watch(f"Ten quiet days, F10.7 {flux:g}", run, 240)


def storm() -> None:
    watched_heading()
    watch("28 to 30 October 2003", stormy(COARSE, "2003-10-28"), 72)


def full() -> None:
    watched_heading()
    watch("A quiet day, full size", LoneRun(ionosphere(FULL), start=EQUINOX), 24)
    watch("29 October 2003, full size", stormy(FULL, STORM), 24)


def step() -> None:
    runs = [LoneRun(ionosphere(COARSE, dt=dt), start=EQUINOX) for dt in (120.0, 60.0)]
    for run in runs:
        run.advance(DAY)
    found = [run.diagnosed() for run in runs]
    pairs = {
        "TEC": [fields["tec"] for fields in found],
        "Density at 400 km": [at_400_km(runs[0], fields["density"]) for fields in found],
    }
    heading("120 s against 60 s, after a day", "RMS change (%)", "Largest (%)")
    for name, (long, short) in pairs.items():
        change = 100 * (long / short - 1)
        row(name, f"{mean(runs[0], change**2) ** 0.5:.2f}", f"{np.abs(change).max():.2f}")


def increments() -> None:
    """At the height of the storm, with the worst patterns: all cells alike, or at random."""
    run, rng = stormy(COARSE, STORM), np.random.default_rng(0)
    before = {name: values.copy() for name, values in run.advance(10 * HOUR).items()}
    time, shape = run.time, before["u"].shape
    signs = {
        "+30 %": 1,
        "-30 %": -1,
        "±30 % by column": rng.choice([-1, 1], shape[1:]),
        "±30 % by cell": rng.choice([-1, 1], shape),
    }
    watched_heading()
    for field in ("Temperature", "Density"):
        for label, sign in signs.items():
            run.state, run.time = {name: values.copy() for name, values in before.items()}, time
            if field == "Temperature":
                run.state["temperature"] *= 1 + 0.3 * sign
            else:
                for gas in ("o", "o2", "n2", "n"):
                    run.state[f"log_{gas}"] += np.log(1 + 0.3 * sign)
            watch(f"{field} {label}", run, 2, every=120)


def ranks() -> None:
    """The full size. On 32 ranks the tiles are the 8 x 4 blocks of Kim (2008)."""
    changes = ["cycles=2", "interval=5min", "spin_up={length='2min'}", "model.kp=7"]
    changes.append("output={report=false}")
    heading("Ranks", "Arrays that differ from those of one rank")
    stored = {}
    for count in (1, 2, 4, 6, 32):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "pdaf_drivers", "run", "thermosphere", "--out", "out"]
            subprocess.run(
                [*crowded_mpirun(count), *command, *(f"--set={change}" for change in changes)],
                env=os.environ | {"PDAF_PY_CACHE": folder},
                cwd=folder,
                stdout=subprocess.DEVNULL,
                check=True,
            )
            with netCDF4.Dataset(Path(folder, "out", "analysis.nc")) as file:
                stored[count] = {name: array[:].tobytes() for name, array in file.variables.items()}
        differing = sum(stored[count][name] != bits for name, bits in stored[1].items())
        row(count, f"{differing} of {len(stored[1])}")


if __name__ == "__main__":
    trials = {trial.__name__: trial for trial in (quiet, storm, full, step, increments, ranks)}
    for name in sys.argv[1:] or trials:
        trials[name]()
