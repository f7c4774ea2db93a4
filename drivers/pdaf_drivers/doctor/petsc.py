"""Whether PETSc loads, with the MPI that mpi4py has, and solves.

It is tried in a process of its own, because a PETSc that was built for another MPI may crash.
"""

import json
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

from pdaf_drivers.doctor.findings import Finding
from pdaf_py.parallel import installation

_SECONDS = 60
_REBUILD = "Build PETSc and petsc4py again, with the mpicc of mpi4py's MPI library first on PATH."


def examine() -> Finding:
    if find_spec("petsc4py") is None:
        return Finding("ok", "PETSc", 'not installed. Only solver = "petsc" needs it.')
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            env=installation.outside_the_job(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return Finding("problem", "PETSc", f"it did not start within {_SECONDS} s.", _REBUILD)
    told: dict[str, Any] = {}
    for line in done.stdout.splitlines():
        if line.startswith('{"'):
            told |= json.loads(line)
    libraries = told.get("libraries", [])
    if told.get("no_mpi"):
        return Finding(
            "warning", "PETSc", "it is installed, but cannot run without an MPI library."
        )
    if len(libraries) > 1:
        text = f"it links to {libraries[-1]}, while mpi4py loads {libraries[0]}."
        return Finding("problem", "PETSc", text, _REBUILD)
    if "version" not in told:
        said = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        return Finding("problem", "PETSc", f"it is installed, but fails: {said[-1]}", _REBUILD)
    return Finding("ok", "PETSc", f"{told['version']}, which works with the same MPI library")


def _probe() -> None:
    """Each fact is printed as soon as it is known, since the next step may be the last."""

    def tell(**facts: object) -> None:
        print(json.dumps(facts), flush=True)

    try:
        mpi = installation.load_mpi()
    except ImportError:
        return tell(no_mpi=True)
    own = installation.loaded_libraries()
    from petsc4py.lib import ImportPETSc  # type: ignore[import-not-found,unused-ignore]

    ImportPETSc()
    tell(libraries=list(dict.fromkeys(own + installation.loaded_libraries())))
    mpi.Init_thread()
    from pdaf_py.solvers import petsc

    petsc.check("")
    return tell(version=".".join(map(str, petsc.load().Sys.getVersion())))


if __name__ == "__main__":
    _probe()
