"""The friction Jacobian as PETSc sees it: a Python Mat and PC over our blocks, or a BAIJ matrix."""

import numpy as np
from petsc4py import PETSc

from ..compiled.cache import compile_kernel
from ..compiled.lanes import WIDTH
from ..physics.basis import Array
from ..schemes.batch import UNCONVERGED, Batch, Implicit
from ..schemes.blocks import assemble_blocks, solve_blocks
from ..schemes.tiles import aligned_zeros


class BlockJacobian:
    """Also the context of the Python Mat (`mult`) and of the Python PC (`apply`)."""

    def __init__(self, implicit: Implicit, batch: Batch) -> None:
        self._batch, self._size = batch, implicit.unknowns
        self._blocks = aligned_zeros(len(batch.origins), implicit.block_entries, WIDTH)
        self._packs = 0
        vector = np.zeros(1)
        self._assemble = compile_kernel(assemble_blocks, implicit, batch, 0, self._blocks)
        self._solve = compile_kernel(solve_blocks, implicit, batch, 0, self._blocks, vector, vector)

    def create_matrix(self, assembled: bool) -> PETSc.Mat:
        rows = len(self._blocks) * WIDTH * self._size
        if assembled:
            return PETSc.Mat().createBAIJ(rows, self._size, nnz=1, comm=PETSc.COMM_SELF)
        matrix = PETSc.Mat().createPython(rows, self, comm=PETSc.COMM_SELF)
        matrix.setUp()
        return matrix

    def update(self, packs: int) -> None:
        self._packs = packs
        self._assemble(self._batch, packs, self._blocks)

    def dense_blocks(self) -> Array:
        """[cell, i, j], with the identity for frozen cells."""
        i, j = np.indices((self._size, self._size))
        low, high = np.minimum(i, j), np.maximum(i, j)
        dense = np.moveaxis(self._blocks[:, high * (high + 1) // 2 + low], -1, 1)
        frozen = self._batch.cells[:, UNCONVERGED] == 0
        frozen[self._packs :] = True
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
        self._solve(
            self._batch, self._packs, self._blocks, right_side.getArray(readonly=True), solution.getArray()
        )
