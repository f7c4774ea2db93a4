"""Starting PETSc, and giving it a user's options."""

import functools
import importlib
import re
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, kronsum

from pdaf_py.errors import InputError

DEFAULTS = {"ksp_type": "cg", "ksp_rtol": "1e-10", "ksp_max_it": "2000"}

_PREFIX = "pdaf_py_"
_NAME = re.compile(r"-[a-z]\w*", re.IGNORECASE | re.ASCII)
_EXAMPLE = '"-ksp_type cg -pc_type gamg -ksp_rtol 1e-12"'
_TRIAL_SIDE = 48  # enough for a multigrid to have levels, and so to read their options


@functools.cache
def load() -> Any:
    """The module `petsc4py.PETSc`. Not collective."""
    try:
        petsc4py = importlib.import_module("petsc4py")
        # MPI comes first, or PETSc may bind to another library than the one that mpi4py loads.
        from mpi4py import MPI

        # Other ranks may never get here, so PETSc's world is this process alone. Its matrices can
        # live on any communicator all the same. If the host program has started it, that stands.
        petsc4py.init(["pdaf-py", "-no_signal_handler", "-skip_petscrc"], comm=MPI.COMM_SELF)
        return importlib.import_module("petsc4py.PETSc")
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f'solver = "petsc" needs PETSc, which does not load ({str(error).splitlines()[0]}). '
            'Install it with `make petsc`, or set solver = "direct".'
        ) from None


def parse(options: str) -> dict[str, str | None]:
    """Names, in lower case and without their dash, and their values if they have any."""
    try:
        words = shlex.split(options)
    except ValueError as error:
        raise InputError(f"petsc_options: {str(error).lower()} in {options!r}.") from None
    parsed: dict[str, str | None] = {}
    name = None
    for word in words:
        if _NAME.fullmatch(word):
            name = word[1:].lower()
            parsed[name] = None
        elif name:
            parsed[name], name = word, None
        else:
            raise InputError(
                f"petsc_options: {word!r} is neither an option nor its value. Write them as on "
                f"a command line, such as {_EXAMPLE}."
            )
    for name, value in parsed.items():
        # PETSc would fall back on its own default, and so loosen the tolerance without a word.
        if not value and name.endswith(("_type", "tol", "_max_it")):
            raise InputError(f"petsc_options: -{name} needs a value, as in {_EXAMPLE}.")
    return parsed


@functools.cache
def check(options: str) -> None:
    """Set up a solver for a small matrix, and see that it reads every option. Not collective.

    A real system could not tell a misspelt option from one that it is too small to need.
    """
    given, petsc = parse(options), load()
    line = diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(_TRIAL_SIDE, _TRIAL_SIDE))
    with ExitStack() as stack:
        trial = matrix(csr_array(kronsum(line, line)), petsc.COMM_SELF, stack)
        vectors = [owned(vector, stack) for vector in trial.createVecs()]
        vectors[0].set(1)
        try:
            with krylov_solver(trial, trial, given) as solver:
                solver.setUp()
                solver.setUpOnBlocks()
                solver.getPC().apply(*vectors)  # inner solvers are set up only now
                unread = [name for name in given if not petsc.Options(_PREFIX).used(name)]
        except petsc.Error as error:
            raise InputError(f"petsc_options: PETSc refuses them: {explain(error)}") from None
    if unread:
        raise InputError(
            f"petsc_options: PETSc does not know -{unread[0]}, or has no use for it with this "
            f"-ksp_type and -pc_type. Check its spelling; an example is {_EXAMPLE}."
        )


@contextmanager
def krylov_solver(operator: Any, inverse: Any, given: dict[str, str | None]) -> Iterator[Any]:
    """A KSP. It is preconditioned by products with `inverse`, unless the options name a -pc_type.

    The options are in PETSc's database only while it lives.
    """
    petsc, options = load(), DEFAULTS | given
    if "pc_type" not in given:
        options["pc_type"] = "mat"
    if options["ksp_type"] == "cg":
        options.setdefault("ksp_norm_type", "unpreconditioned")
    database = petsc.Options(_PREFIX)
    with ExitStack() as stack:
        for name, value in options.items():
            database.setValue(name, value)
            stack.callback(database.delValue, name)
        solver = owned(petsc.KSP().create(operator.getComm()), stack)
        solver.setOptionsPrefix(_PREFIX)
        solver.setOperators(operator, operator if "pc_type" in given else inverse)
        solver.setFromOptions()
        yield solver


def matrix(rows: csr_array, comm: Any, stack: ExitStack) -> Any:
    """A square AIJ matrix from each rank's rows, whose columns are numbered over all ranks."""
    petsc = load()
    starts, columns = (np.asarray(array, petsc.IntType) for array in (rows.indptr, rows.indices))
    sizes = [(rows.shape[0], rows.shape[1])] * 2
    # On one rank PETSc can use the arrays as they are; on several it splits them in two.
    create = petsc.Mat().createAIJWithArrays if comm.size == 1 else petsc.Mat().createAIJ
    return owned(create(sizes, csr=(starts, columns, rows.data), comm=comm), stack)


def owned(item: Any, stack: ExitStack) -> Any:
    """Destroying is collective, so it cannot be left to the garbage collector."""
    stack.callback(item.destroy)
    return item


def explain(error: Exception) -> str:
    """PETSc's message, without its traceback."""
    lines = [re.sub(r"^\[\d+\] *", "", line) for line in str(error).splitlines()]
    told = [line for line in lines[1:] if not re.match(r"\w+\(\) at ", line)]
    return " ".join(line.rstrip(".") + "." for line in told or lines).replace(_PREFIX, "")
