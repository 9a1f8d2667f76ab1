"""Present the block-diagonal Jacobian of the friction solve to PETSc.

`FrictionSnes` uses it either as a Python Mat and PC that work on the blocks directly, or as a BAIJ matrix.
"""

import itertools

import numpy as np
from petsc4py import PETSc

from ...arrays import Array
from ...compiled.cache import compile_kernel
from ...compiled.lanes import WIDTH
from ...compiled.storage import slots
from ...implicit.batch import UNCONVERGED, Batch, Implicit
from ...implicit.blocks import block_row, solve_blocks


class BlockJacobian:
    """The Jacobian of a batch of the friction solve, which has one block for each cell.

    It is also the context of the Python Mat, through `mult`, and of the Python PC, through `apply`.
    """

    def __init__(self, implicit: Implicit, batch: Batch) -> None:
        self._implicit, self._batch, self._size = implicit, batch, implicit.unknowns
        self.packs = 0  #: This many packs of the batch are in use.
        vector = np.zeros(1)
        self._solve = compile_kernel(
            solve_blocks, implicit, batch, 0, vector, vector, lazily=implicit.guesses
        )

    def create_matrix(self, assembled: bool) -> PETSc.Mat:
        """Return a BAIJ matrix for the batch if `assembled` is set, and otherwise a Python Mat."""
        rows = len(self._batch.origins) * WIDTH * self._size
        if assembled:
            return PETSc.Mat().createBAIJ(rows, self._size, nnz=1, comm=PETSc.COMM_SELF)
        matrix = PETSc.Mat().createPython(rows, self, comm=PETSc.COMM_SELF)
        matrix.setUp()
        return matrix

    def dense_blocks(self) -> Array:
        """Return the blocks as [cell, i, j], with the identity for converged and unused cells."""
        dense = np.zeros((len(self._batch.origins), WIDTH, self._size, self._size))
        size, row = self._implicit.block_size, slots(self._size)
        for i in range(size):
            block_row(self._implicit, self._batch.stiffness.swapaxes(0, 1), i, row)
            for j, start in itertools.product(range(i + 1), range(0, self._size, size)):
                dense[..., start + i, start + j] = dense[..., start + j, start + i] = row[j]
        frozen = self._batch.cells[:, UNCONVERGED] == 0
        frozen[self.packs :] = True
        dense[frozen] = np.eye(self._size)
        return dense.reshape(-1, self._size, self._size)

    def fill(self, matrix: PETSc.Mat) -> None:
        """Copy the blocks into a BAIJ matrix, and assemble it."""
        dense = self.dense_blocks()
        starts = np.arange(len(dense) + 1, dtype=PETSc.IntType)
        matrix.setValuesBlockedCSR(starts, starts[:-1], dense.ravel())
        matrix.assemble()

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, product: PETSc.Vec) -> None:
        """Set `product` to the Jacobian times `x`. PETSc calls this for the Python Mat."""
        columns = x.getArray(readonly=True).reshape(-1, self._size, 1)
        product.getArray()[:] = (self.dense_blocks() @ columns).ravel()

    def apply(self, pc: PETSc.PC, right_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Solve each cell's block for `right_side`. PETSc calls this for the Python PC."""
        self._solve(self._batch, self.packs, right_side.getArray(readonly=True), solution.getArray())
