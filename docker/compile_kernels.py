"""Compiles every kernel into the install, for each level of processor that the image serves.

Short runs show the types with which kernels are called. The builder may be unable to run code for
another level, so for those the same types are compiled and never called. Their vectors differ in
width, so a function that takes a vector must be `inline`, and no kernel.
"""

import importlib
import math
import os
import pickle
import pkgutil
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher
from pdaf_py_processor import LEVELS, variables

from pdaf_py.compiled import stored_signatures

SHORT = ["cycles=2", "burn_in=0", "output.report=false"]
OCEAN = ["model.cells=[20,24]", "spin_up={length='20d', climatology='160d', every='10d'}"]
MAPS = ["observations.tec.files=['maps.csv']"]
RUNS = [
    ("ocean-demo", OCEAN),
    ("ocean-adaptive", OCEAN),
    ("ocean-adaptive", [*OCEAN, "filter.mixture=0.1", "filter.samples=2"]),
    ("tec", [*MAPS, "ensemble.members=8"]),
    ("tec-petsc", MAPS),
    ("tec-petsc", [*MAPS, "filter.solver=direct"]),
    ("lorenz96", ["filter.tune=['inflation', 'radius']"]),
    *(("lorenz96", [f"filter.method={name}"]) for name in ("etkf", "eakf", "lnetf", "pf")),
    ("lorenz63", ["filter.method=eakf"]),
    ("thermosphere", ["model.cells=[12,6,20]", "spin_up.length='1h'"]),
    ("storm", ["model.cells=[12,6,20]", "spin_up.length='1h'", "output.every=1"]),
]
# Tiles and single processes may hand arrays of other layouts to a kernel.
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2"]
LAYOUTS: list[tuple[list[str], list[str]]] = [([], []), (MPIRUN, ["--member-groups", "1"])]


def kernels() -> dict[str, Any]:
    found = {}
    for package in map(importlib.import_module, ("pdaf_py", "pdaf_models")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for item in vars(importlib.import_module(module.name)).values():
                if isinstance(item, Dispatcher):
                    found[f"{item.__module__}.{item.__name__}"] = item
    return found


def exercise(folder: Path) -> None:
    rows = [
        f"2020-01-01T0{hour}:00,{lon},{lat},{5 + 20 * math.cos(math.radians(lat))},1\n"
        for hour in range(3)
        for lon in range(0, 360, 10)
        for lat in range(-80, 90, 10)
    ]
    (folder / "maps.csv").write_text("time,lon,lat,value,error_std\n" + "".join(rows))
    for launcher, options in LAYOUTS:
        for experiment, changes in RUNS:
            settings = [f"--set={change}" for change in SHORT + changes]
            subprocess.run(
                [*launcher, "pdaf-py", "run", experiment, "--overwrite", *options, *settings],
                env=os.environ | {"XDG_CACHE_HOME": str(folder)},
                cwd=folder,
                stdout=subprocess.DEVNULL,
                check=True,
            )


def compile_all() -> None:
    with tempfile.TemporaryDirectory() as folder:
        exercise(Path(folder))
    wanted = {name: stored_signatures(kernel) for name, kernel in kernels().items()}
    if missed := [name for name, signatures in wanted.items() if not signatures]:
        sys.exit(f"No run reaches {', '.join(missed)}. Add one to RUNS in {Path(__file__).name}.")
    for level in LEVELS if platform.machine() == "x86_64" else ():
        command = [sys.executable, __file__, "--as-told"]
        environment = os.environ | variables(level)
        subprocess.run(command, input=pickle.dumps(wanted), env=environment, check=True)
    print(f"Compiled {len(wanted)} kernels")


def compile_as_told() -> None:
    wanted = pickle.load(sys.stdin.buffer)
    for name, kernel in kernels().items():
        for signature in wanted[name]:
            kernel.compile(signature)


if __name__ == "__main__":
    compile_as_told() if "--as-told" in sys.argv else compile_all()
