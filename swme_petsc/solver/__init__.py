"""Run a case in parallel, with PETSc's DMDA, the ghost exchange, the SNES and the time loop.

The Python API, the commands and the studies enter through `run.simulation.simulate`. Importing most of these
modules starts MPI.
"""
