"""Which MPI library mpi4py loads, which launcher started this process, and whether they match."""

import os
import re
import shutil
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

OPEN_MPI, MPICH, SLURM = "Open MPI", "MPICH", "SLURM"

_PROGRAMS = {
    **dict.fromkeys(("prterun", "prted", "orterun", "orted"), OPEN_MPI),
    "hydra_pmi_proxy": MPICH,
    "slurmstepd": SLURM,
}
# The nearest launcher comes first: mpirun inside a SLURM step sets both kinds.
_MARKS = {
    "OMPI_COMM_WORLD_SIZE": OPEN_MPI,
    "MPI_LOCALNRANKS": MPICH,
    "SLURM_STEP_NUM_TASKS": SLURM,
}
_JOB_PREFIXES = (
    "OMPI_", "OPAL_PREFIX", "PMI_", "PMIX_", "PRTE_", "HYDRA_", "MPI_LOCAL", "MV2_COMM_", "SLURM_",
    "PALS_", "ALPS_",
)  # fmt: skip
_LAUNCHER_NAMES = {
    OPEN_MPI: ("mpirun", "mpirun.openmpi"),
    MPICH: ("mpirun", "mpiexec", "mpirun.mpich"),
}
_LIBRARY_FILE = re.compile(r"libmpi(ch|_cray|_gnu\w*|_intel|_abi)?(-\w+)?\.so[.\d]*")
_VERSION_SECONDS = 10


@dataclass(frozen=True)
class Part:
    """A library or a launcher. Intel MPI, MVAPICH and Cray's are of the `family` of MPICH."""

    family: str
    name: str
    version: str = ""
    path: str = ""

    def __str__(self) -> str:
        return f"{self.name} {self.version}".strip() + f" ({self.path})" * bool(self.path)

    @property
    def major(self) -> int:
        """0 if unknown."""
        first = self.version.partition(".")[0]
        return int(first) if first.isdecimal() else 0

    def same_series(self, other: "Part") -> bool:
        """Whether the two are of one family and, where that can be told, one major version."""
        majors = {self.major, other.major} - {0}
        comparable = self.family == OPEN_MPI or self.name == other.name
        return self.family == other.family and not (comparable and len(majors) > 1)


def load_mpi() -> Any:
    """The module `mpi4py.MPI`, without starting MPI. Raises ImportError if no library loads."""
    import mpi4py

    before = mpi4py.rc.initialize, mpi4py.rc.finalize
    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except RuntimeError as error:
        raise ImportError(str(error)) from None
    finally:
        mpi4py.rc.initialize, mpi4py.rc.finalize = before
    return MPI


def start(mpi: Any) -> None:
    """As importing `mpi4py.MPI` would have, with the user's choice of MPI4PY_RC_THREAD_LEVEL."""
    import mpi4py

    level = mpi4py.rc.thread_level if mpi4py.rc.threads else "single"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "suspicious MPI")  # the caller can say more
        mpi.Init_thread(getattr(mpi, f"THREAD_{level.upper()}"))


def library_cure(error: ImportError) -> str:
    """For an error of `load_mpi`."""
    if str(error).startswith("libmpi.so.12"):
        return (
            "mpi4py's wheel knows MPICH only as libmpi.so.12. Make a link of that name to the "
            "library, in a folder on LD_LIBRARY_PATH, or build mpi4py against it."
        )
    if named := os.environ.get("MPI4PY_LIBMPI"):
        return f"MPI4PY_LIBMPI is {named}: correct it, or unset it."
    return "Load your site's MPI, or install this package with its extra 'openmpi'."


def library(mpi: Any) -> Part:
    """The one behind the module `mpi4py.MPI`, which need not be started."""
    name, numbers = mpi.get_vendor()
    told = re.search(r"\d+(\.\d+)+", mpi.Get_library_version())
    # The vendor's numbers are those of the headers that mpi4py was built with.
    version = told[0] if told else ".".join(map(str, numbers))
    family = OPEN_MPI if name == OPEN_MPI else MPICH
    return Part(family, name, version, next(iter(loaded_libraries()), ""))


def loaded_libraries() -> list[str]:
    """The files of all MPI libraries in this process. Empty where the system does not say."""
    with suppress(OSError):
        lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
        paths = dict.fromkeys(line.split(maxsplit=5)[-1] for line in lines)
        return [path for path in paths if _LIBRARY_FILE.fullmatch(Path(path).name)]
    return []


def launcher_family() -> str:
    """That of the launcher that started this process, by its variables. Empty if unknown."""
    return next((family for mark, family in _MARKS.items() if mark in os.environ), "")


def launcher() -> Part | None:
    """The one that started this process, if it is of a known kind."""
    if not (family := launcher_family()):
        return None
    if family == SLURM:
        plugin = (
            "pmix" if "PMIX_RANK" in os.environ else "pmi2" if "PMI_FD" in os.environ else "none"
        )
        return Part(SLURM, f"SLURM's srun --mpi={plugin}")
    for program in _ancestors():
        if _PROGRAMS.get(program.name) == family:
            for name in _LAUNCHER_NAMES[family]:
                found = identify(program.with_name(name))
                if found is not None and found.family == family:
                    return found
    return Part(family, family, os.environ.get("OMPI_VERSION", "") * (family == OPEN_MPI))


def launcher_on_path() -> Part | None:
    found = shutil.which("mpirun") or shutil.which("mpiexec")
    return None if found is None else identify(Path(found))


def identify(program: Path) -> Part | None:
    """A launcher, by what it says of its version."""
    try:
        told = subprocess.run(
            [program, "--version"],
            env=outside_the_job(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_VERSION_SECONDS,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    for family, name, pattern in (
        (OPEN_MPI, OPEN_MPI, r"\(Open ?(?:MPI|RTE)\) ([\d.]*\d)"),
        (MPICH, MPICH, r"HYDRA build details:\s+Version:\s+([\d.]*\d)"),
        (MPICH, "Intel MPI", r"Intel\(R\) MPI Library.*?Version ([\d.]*\d)"),
    ):
        if found := re.search(pattern, told):
            return Part(family, name, found[1], str(program))
    return None


def launcher_cure(loaded: Part) -> str:
    """How to start ranks that this library can join."""
    own = _own_launcher(loaded)
    return (
        f"Start it with {own.path if own else 'the mpirun of that library'}, or with "
        f"`srun --mpi={'pmix' if loaded.family == OPEN_MPI else 'pmi2'}`. To use another MPI, "
        "name its library in MPI4PY_LIBMPI, or build mpi4py against it."
    )


def outside_the_job() -> dict[str, str]:
    """The environment for a child that must not take itself for one of the ranks."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_JOB_PREFIXES) or name.startswith("OMPI_ALLOW_")
    }


def _own_launcher(loaded: Part) -> Part | None:
    for prefix in Path(loaded.path).parents[:4] if loaded.path else ():
        for name in _LAUNCHER_NAMES[loaded.family]:
            found = identify(prefix / "bin" / name)
            if found is not None and found.same_series(loaded):
                return found
    return None


def _ancestors() -> Iterator[Path]:
    """The programs of this process's parent, of its parent, and so on."""
    process = os.getppid()
    with suppress(OSError, ValueError):
        while process > 1:
            yield Path(f"/proc/{process}/exe").readlink()
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
