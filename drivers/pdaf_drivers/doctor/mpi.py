"""The MPI library, and whether the launcher belongs to it."""

from collections.abc import Iterator

from pdaf_drivers.doctor.findings import Finding
from pdaf_py.parallel import installation
from pdaf_py.parallel.installation import SLURM, Part, launcher_cure, library_cure


def loaded() -> Part | ImportError:
    try:
        return installation.library(installation.load_mpi())
    except ImportError as error:
        return error


def examine(library: Part | ImportError, ranks: int) -> Iterator[Finding]:
    if isinstance(library, ImportError):
        text = f"none loads ({str(library).splitlines()[0]}). One process works, but no more."
        yield Finding("warning", "MPI library", text, library_cure(library))
        return
    yield Finding("ok", "MPI library", str(library))
    if (launcher := installation.launcher()) is not None:
        yield _match(launcher, str(launcher), library, joined=ranks > 1)
    elif ranks > 1:
        yield Finding("ok", "launcher", "of an unknown kind")
    elif (launcher := installation.launcher_on_path()) is not None:
        yield _match(launcher, f"none is in use. That on PATH is {launcher}", library, joined=False)
    else:
        text = "none is in use, and PATH has no mpirun of Open MPI, MPICH or Intel MPI."
        yield Finding("warning", "launcher", text, launcher_cure(library))


def _match(launcher: Part, text: str, library: Part, joined: bool) -> Finding:
    if launcher.family == SLURM or launcher.same_series(library):
        return Finding("ok", "launcher", text)
    cure = launcher_cure(library)
    if joined:
        text += ", which is not the library's own. The ranks have joined all the same."
    elif launcher.family == library.family:
        text += ", which is of another release than the library, and may fail to start it."
    else:
        text += f", from another MPI: it cannot start ranks of {library.name}."
        return Finding("problem", "launcher", text, cure)
    return Finding("warning", "launcher", text, cure)
