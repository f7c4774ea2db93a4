"""How fast two nearly equal states of the ocean part.

    python benchmarks/ocean_chaos.py DIR

DIR holds the results of `ocean` or `ocean-demo`. Both runs start from its last truth; in one, the
uppermost interface lies a centimetre deeper in the basin's middle cell.
"""

import sys
import tomllib
from pathlib import Path

import netCDF4

from lone_run import DAY, LoneRun
from pdaf_models.ocean import ocean
from timing import heading, row


def main(folder: Path) -> None:
    settings = tomllib.loads((folder / "settings.toml").read_text())["model"]
    del settings["name"]
    runs = [LoneRun(ocean(**settings)) for _ in range(2)]
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        for run in runs:
            run.state = {name: file[f"{name}_truth"][-1].filled() for name in "huv"}
    rows, columns = runs[0].tile.shape
    runs[1].state["h"][:2, rows // 2, columns // 2] += 0.01, -0.01
    heading("Days", "RMS difference in sea-surface height (m)")
    for day in range(120, 1081, 120):
        first, second = (run.advance(120 * DAY)["h"].sum(axis=0) for run in runs)
        row(day, f"{(first - second).std():.2g}")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
