"""Provide the tools that kernels are written with: a SIMD number type, specialisation and a disk cache.

A kernel is a function that Numba compiles to machine code and that loops over a rank's cells. The packages
`physics`, `layout`, `transport` and `implicit` are written with these tools. Start reading at `lanes.py`.
"""

import numba

from ..errors import InputError

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but the kernels exist only compiled; unset it")
