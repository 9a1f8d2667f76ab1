"""Call a separately compiled scalar function, given by its address, on every lane.

Users' friction laws come in this way, so no cached kernel ever contains one.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .lanes import DOUBLE, INT32, LANES, WIDTH, Lanes, from_elements


def call_at(address: int, varying: tuple[Lanes, ...], fixed: tuple[float, ...]) -> Lanes:
    """The C function `double f(double *)` at `address`, given the array (*varying, *fixed)."""
    array = ctypes.c_double * (len(varying) + len(fixed))
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_double))(address)
    return np.vectorize(lambda *values: function(array(*values)), otypes=[float])(*varying, *fixed)


@type_callable(call_at)
def _type_call_at(context: Any) -> Any:
    return lambda address, varying, fixed: LANES


@lower_builtin(call_at, types.Integer, types.UniTuple, types.BaseTuple)
def _lower_call_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    varying, fixed = (cgutils.unpack_tuple(builder, values) for values in args[1:])
    function = builder.inttoptr(args[0], ir.FunctionType(DOUBLE, [DOUBLE.as_pointer()]).as_pointer())
    array = cgutils.alloca_once(builder, DOUBLE, size=len(varying) + len(fixed))
    results = []
    for lane in range(WIDTH):
        for k, value in enumerate([builder.extract_element(v, INT32(lane)) for v in varying] + fixed):
            builder.store(value, builder.gep(array, [INT32(k)]))
        results.append(builder.call(function, [array]))
    return from_elements(builder, results)
