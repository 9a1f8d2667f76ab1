"""The friction Jacobian as PETSc sees it: a Python Mat and PC over our blocks, or a BAIJ matrix."""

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
    """Also the context of the Python Mat (`mult`) and of the Python PC (`apply`)."""

    def __init__(self, implicit: Implicit, batch: Batch) -> None:
        self._implicit, self._batch, self._size = implicit, batch, implicit.unknowns
        self.packs = 0  #: how much of the batch is in use
        vector = np.zeros(1)
        self._solve = compile_kernel(
            solve_blocks, implicit, batch, 0, vector, vector, lazily=implicit.guesses
        )

    def create_matrix(self, assembled: bool) -> PETSc.Mat:
        rows = len(self._batch.origins) * WIDTH * self._size
        if assembled:
            return PETSc.Mat().createBAIJ(rows, self._size, nnz=1, comm=PETSc.COMM_SELF)
        matrix = PETSc.Mat().createPython(rows, self, comm=PETSc.COMM_SELF)
        matrix.setUp()
        return matrix

    def dense_blocks(self) -> Array:
        """[cell, i, j], with the identity for frozen cells."""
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
        dense = self.dense_blocks()
        starts = np.arange(len(dense) + 1, dtype=PETSc.IntType)
        matrix.setValuesBlockedCSR(starts, starts[:-1], dense.ravel())
        matrix.assemble()

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, product: PETSc.Vec) -> None:
        columns = x.getArray(readonly=True).reshape(-1, self._size, 1)
        product.getArray()[:] = (self.dense_blocks() @ columns).ravel()

    def apply(self, pc: PETSc.PC, right_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        self._solve(self._batch, self.packs, right_side.getArray(readonly=True), solution.getArray())
