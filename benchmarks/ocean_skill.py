"""Correct a real Mediterranean ensemble with real altimeter tracks, and score withheld passes.

    python benchmarks/ocean_skill.py DATA

The members are the 91 daily DUACS maps of absolute dynamic topography of April to June 2005. The
observations are the tracks of 15 May to 3 June 2014, with errors of 3 cm.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

MAPS = "altimetry/dt_med_allsat_phy_l4_2005T2.nc"
TRACKS = "altimetry/ADT_20140515_20140604.dat"


def arguments(data: Path, folder: Path, withheld: int = 0) -> list[str]:
    """Write the two tables, and return the arguments of `pdaf-py`, all but --out.

    A pause of over ten minutes starts a pass. Those numbered `withheld` modulo 5 only verify.
    """
    rows = np.loadtxt(data / TRACKS)
    passes = np.cumsum(np.abs(np.diff(rows[:, 2], prepend=rows[0, 2])) > 10 / 1440)
    table = np.column_stack([rows, np.full(len(rows), 0.03)])
    header = "lon,lat,time (days since 1950-01-01),value,error_std"
    for name, chosen in (("obs", passes % 5 != withheld), ("verify", passes % 5 == withheld)):
        np.savetxt(folder / f"{name}.csv", table[chosen], "%s", ",", header=header, comments="")
    return [
        *("analyse", str(data / MAPS), "--variable", "adt", "--member-dim", "time"),
        *("--obs", str(folder / "obs.csv"), "--verify", str(folder / "verify.csv")),
        *("--radius", "100km"),
    ]


def main(data: Path) -> None:
    print("withheld passes  points  before (cm)  after (cm)")
    for withheld in range(5):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            command = [*arguments(data, folder, withheld), "--out", str(folder / "out")]
            subprocess.run(
                [sys.executable, "-m", "pdaf_drivers", *command], check=True, capture_output=True
            )
            summary = json.loads((folder / "out/summary.json").read_text())
        scores = summary["observations"]["verification"]
        before, after = (100 * scores["rmse"][stage] for stage in ("forecast", "analysis"))
        print(f"{withheld}, {withheld + 5}, ...{scores['used']:14}{before:13.2f}{after:12.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
