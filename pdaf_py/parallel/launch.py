"""Joining the ranks that a launcher started, and ending them all when one fails."""

import os
import sys
import time
from typing import NoReturn

from pdaf_py.errors import InputError
from pdaf_py.parallel import installation
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.installation import MPICH, OPEN_MPI, Part

# The nearest launcher comes first: mpirun inside a SLURM step sets both kinds.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "PALS_RANKID",
    "ALPS_APP_PE", "SLURM_PROCID",
)  # fmt: skip
_FAILURE_TAG = 3
_GRACE_SECONDS = 0.5


def join_world() -> Comm:
    """All the ranks of this job. One process alone needs no MPI library, and loads none."""
    variable, asked = _first_set(_SIZE_VARIABLES)
    rank_variable, rank = _first_set(_RANK_VARIABLES)
    in_batch_script = rank_variable == "SLURM_PROCID" and rank == 0
    if asked == 1 or (not variable and (not rank_variable or in_batch_script)):
        return Comm()
    try:
        mpi = installation.load_mpi()
    except ImportError as error:
        raise InputError(
            f"started by an MPI launcher, but no MPI library loads ({str(error).splitlines()[0]}). "
            + installation.library_cure(error)
        ) from None
    several = asked > 1 or rank > 0
    evidence = f"{variable}={asked}" if variable else f"{rank_variable}={rank}"
    if not mpi.Is_initialized():
        _refuse_before_starting(installation.library(mpi), evidence if several else "")
        installation.start(mpi)
    if several and mpi.COMM_WORLD.Get_size() == 1:
        raise _copies(installation.library(mpi), evidence)
    return Comm(mpi.COMM_WORLD)


def _refuse_before_starting(library: Part, evidence: str) -> None:
    """Mismatches in which Open MPI would abort, or complain at length, without naming the cause."""
    if library.family != OPEN_MPI:
        return
    family = installation.launcher_family()
    needs_pmix = library.major >= 5 or family == MPICH
    if evidence and needs_pmix and "PMIX_RANK" not in os.environ:
        raise _copies(library, evidence)
    starter = Part(OPEN_MPI, OPEN_MPI, os.environ.get("OMPI_VERSION", ""))
    if family == OPEN_MPI and "OPAL_PREFIX" in os.environ and not starter.same_series(library):
        raise InputError(
            f"the launcher is {installation.launcher() or starter}, but mpi4py loads {library}, "
            f"which cannot start with that launcher's files. {installation.launcher_cure(library)}"
        )


def _copies(library: Part, evidence: str) -> InputError:
    launcher = installation.launcher() or "of an unknown kind"
    return InputError(
        f"the launcher started several processes ({evidence}), but each is an independent "
        f"one-rank copy. The launcher is {launcher}, and mpi4py loads {library}. "
        + installation.launcher_cure(library)
    )


def end_all(world: Comm, message: str, status: int) -> NoReturn:
    """Print the message and end every rank. If several ranks fail at once, the lowest speaks."""
    if world.size > 1 and _another_speaks(world):
        time.sleep(10 * _GRACE_SECONDS)  # its abort ends this rank; if it does not, speak after all
    sys.stdout.flush()
    print(message, file=sys.stderr, flush=True)
    if world.size > 1:
        time.sleep(_GRACE_SECONDS / 5)  # the launcher must pass the message on before the abort
        world.mpi.Abort(status)
    sys.exit(status)


def _another_speaks(world: Comm) -> bool:
    def heard(ranks: range) -> bool:
        return any(world.mpi.Iprobe(rank, _FAILURE_TAG) for rank in ranks)

    if heard(range(world.size)):
        return True
    for rank in range(world.size):
        if rank != world.rank:
            world.mpi.Isend(b"", rank, _FAILURE_TAG)
    deadline = time.monotonic() + _GRACE_SECONDS
    while time.monotonic() < deadline:
        if heard(range(world.rank)):
            return True
        time.sleep(0.01)
    return False


def _first_set(names: tuple[str, ...]) -> tuple[str, int]:
    for name in names:
        if os.environ.get(name, "").isdecimal():
            return name, int(os.environ[name])
    return "", 0
