"""The skill of the `tec` experiment on real maps, at cells that it was not given.

python benchmarks/tec_skill.py IONEX... [--seed 1] [--set KEY=VALUE]...
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.table import ObservationTable

BURN_IN = 2  # maps
ERROR_TECU = 1.0


@dataclass(frozen=True)
class Skill:
    """Root mean squares after the burn-in, in TECU."""

    analysis: float
    forecast: float
    forecast_spread: float
    turned_map: float  # the error of the last full map, turned with the Sun
    seconds: float


def measure(
    path: Path,
    seed: int = 1,
    *,
    same_cells: bool = False,
    noisy: bool = False,
    settings: Sequence[str] = (),
) -> Skill:
    """Run the command on a random quarter of the cells of each map, and score it on the rest."""
    table = read_observations(path)
    times = np.unique(table.time)
    cells = len(table) // len(times)
    rng = np.random.default_rng(seed)
    quarters = [rng.permutation(cells) < cells // 4 for _ in times]
    given = np.concatenate(quarters[:1] * len(times) if same_cells else quarters)
    errors = rng.normal(0, ERROR_TECU if noisy else 0, given.sum())

    with tempfile.TemporaryDirectory() as name:
        quarter, rest, out = Path(name, "quarter.csv"), Path(name, "rest.csv"), Path(name, "out")
        _write(quarter, table[given], errors)
        _write(rest, table[~given], 0.0)
        command = [sys.executable, "-m", "pdaf_drivers", "run", "tec", "--out", str(out)]
        for setting in (
            f"seed={seed}",
            "output.report=false",
            f"burn_in={BURN_IN}",
            f"observations.tec.files={json.dumps([str(quarter)])}",
            f"observations.withheld.files={json.dumps([str(rest)])}",
            "observations.withheld.assimilate=false",
            *settings,
        ):
            command += ["--set", setting]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"the run on {path} failed:\n{done.stderr}")
        summary = json.loads((out / "summary.json").read_text())
        with netCDF4.Dataset(out / "observations.nc") as file:
            scored = (file["set"][:] == "withheld") & (file["cycle"][:] > BURN_IN)
            spread = _rms(file["forecast_spread"][:][scored])

    rmse = summary["observations"]["withheld"]["rmse"]
    baseline = _turned_map_error(table, times)
    return Skill(rmse["analysis"], rmse["forecast"], spread, baseline, summary["seconds"]["total"])


def _write(path: Path, table: ObservationTable, errors: np.ndarray | float) -> None:
    rows = zip(table.time.astype(str), table.lon, table.lat, table.value + errors, strict=True)
    lines = [f"{time},{lon},{lat},tec,{value:.3f},{ERROR_TECU}\n" for time, lon, lat, value in rows]
    path.write_text("time,lon,lat,quantity,value,error_std\n" + "".join(lines))


def _turned_map_error(table: ObservationTable, times: np.ndarray) -> float:
    lon = np.unique(table.lon)
    maps = table.value.reshape(len(times), -1, len(lon))
    errors = []
    for i in range(BURN_IN, len(times)):
        turn = 15 * (times[i] - times[i - 1]) / np.timedelta64(1, "h")
        errors.append(
            [np.interp(lon + turn, lon, row, period=360) for row in maps[i - 1]] - maps[i]
        )
    return _rms(np.array(errors))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path, metavar="IONEX")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument(
        "--variants", action="store_true", help="also with the same cells in each map, and noise"
    )
    arguments = parser.parse_args()
    choices = (False, True) if arguments.variants else (False,)

    print("| File | Cells | Values | Analysis | Forecast | Its spread | Turned map | Seconds |")
    print("|---|---|---|---|---|---|---|---|")
    for path, same_cells, noisy in itertools.product(arguments.files, choices, choices):
        skill = measure(
            path, arguments.seed, same_cells=same_cells, noisy=noisy, settings=arguments.set
        )
        print(
            f"| `{path.name}` | {'same' if same_cells else 'fresh'} "
            f"| {'noisy' if noisy else 'exact'} | {skill.analysis:.2f} | {skill.forecast:.2f} "
            f"| {skill.forecast_spread:.2f} | {skill.turned_map:.2f} | {skill.seconds:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
