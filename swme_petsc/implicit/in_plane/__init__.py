"""Provide the kernels of the friction step with the in-plane stress, which couples neighbouring cells.

`solver/snes/in_plane_system.py` calls them, and `docs/in_plane_stress.md` gives the equations. Here U is the
depth-averaged velocity, whose components are "the means", and Q is the squared strain rate of `strain.py`.
"""
