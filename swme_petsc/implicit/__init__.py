"""Provide the kernels of the implicit friction step, which PETSc's SNES calls through `solver/snes`.

`batch.py` defines the unknowns, and `gather.py` collects the wet cells. `gradient.py` states the problem of
one cell, `blocks.py` solves with its Jacobian, and `newton.py` tests and safeguards the iterates. The package
`in_plane` has the solve that couples neighbouring cells.
"""
