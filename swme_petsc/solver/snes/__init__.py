"""The implicit friction step through PETSc's SNES."""
