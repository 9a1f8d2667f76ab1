"""The kernels of the implicit friction step, which the SNES calls."""
