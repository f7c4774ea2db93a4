"""Several right-hand sides as one long vector, so that one pass over a matrix serves them all.

A large sparse product waits for memory. The stacked system has copies of A on its diagonal, hence
A's eigenvalues, so conjugate gradients need about as many iterations for it as for one side.
"""

from contextlib import ExitStack
from typing import Any

from pdaf_py.solvers import petsc

WIDTH = 4  # PETSc's product of a sparse and a dense matrix takes this many columns at a time


def stacked(matrix: Any, stack: ExitStack) -> Any:
    """`matrix` for vectors in which each rank has its rows of WIDTH sides, one after another."""
    (own, total), _ = matrix.getSizes()
    sizes, shell = [(WIDTH * own, WIDTH * total)] * 2, petsc.load().Mat()
    return petsc.owned(shell.createPython(sizes, _Product(matrix, stack), matrix.getComm()), stack)


class _Product:
    def __init__(self, matrix: Any, stack: ExitStack) -> None:
        sizes, dense = (matrix.getSizes()[0], (None, WIDTH)), petsc.load().Mat()
        self._matrix = matrix
        self._source = petsc.owned(dense.createDense(sizes, comm=matrix.getComm()), stack)
        self._source.assemble()
        self._target = petsc.owned(matrix.matMult(self._source), stack)

    def mult(self, _shell: Any, source: Any, target: Any) -> None:
        self._source.getDenseArray().T[:] = source.array_r.reshape(WIDTH, -1)
        self._matrix.matMult(self._source, self._target)
        target.array_w.reshape(WIDTH, -1)[:] = self._target.getDenseArray(readonly=True).T
