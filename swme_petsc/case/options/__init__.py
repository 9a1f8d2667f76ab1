"""Declare the options of a run, and tell them from those of PETSc and of other programs."""
