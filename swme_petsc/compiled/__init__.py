"""What kernels are written with: a SIMD number type, specialisation and a disk cache."""

import numba

from ..errors import InputError

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but the kernels exist only compiled; unset it")
