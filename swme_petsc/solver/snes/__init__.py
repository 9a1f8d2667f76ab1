"""Solve the implicit friction substep with PETSc's SNES, for the friction processes that call it."""
