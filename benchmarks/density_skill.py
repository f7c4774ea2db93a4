"""The errors in log density of finished runs of `champ` or `champ-nrlmsis`, after the burn-in.

python benchmarks/density_skill.py RESULTS...
"""

import json
import sys
from pathlib import Path

import netCDF4
import numpy as np

STAGES = {"free": "free", "forecast": "forecast_mean", "analysis": "analysis_mean"}


def errors(folder: Path) -> dict[tuple[str, str], np.ndarray]:
    """Observed minus estimated, by set and stage."""
    summary = json.loads((folder / "summary.json").read_text())
    with netCDF4.Dataset(folder / "observations.nc") as file:
        file.set_auto_mask(False)
        rows = {name: file[name][:] for name in ("set", "cycle", "value", *STAGES.values())}
    scored = (rows["cycle"] > summary["burn_in"]) & np.isfinite(rows["forecast_mean"])
    return {
        (name, stage): (rows["value"] - rows[column])[scored & (rows["set"] == name)]
        for name in summary["observations"]
        for stage, column in STAGES.items()
    }


def main(folders: list[str]) -> None:
    for folder in folders:
        print(f"{folder}\n{'':16}{'rows':>7}{'RMS':>8}{'bias':>8}{'std':>8}")
        for (name, stage), error in errors(Path(folder)).items():
            scores = np.sqrt(np.mean(error**2)), error.mean(), error.std()
            print(f"{name:7}{stage:9}{len(error):7}", *(f"{score:7.3f}" for score in scores))


if __name__ == "__main__":
    main(sys.argv[1:])
