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


def call_at(address: int, varying: tuple[Lanes, ...], parameters: tuple[Lanes, ...]) -> Lanes:
    """The C function `double f(double *)` at `address`, given the array (*varying, *parameters)."""
    array = ctypes.c_double * (len(varying) + len(parameters))
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_double))(address)
    return np.vectorize(lambda *values: function(array(*values)), otypes=[float])(*varying, *parameters)


@type_callable(call_at)
def _type_call_at(context: Any) -> Any:
    return lambda address, varying, parameters: LANES


@lower_builtin(call_at, types.Integer, types.UniTuple, types.BaseTuple)
def _lower_call_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    arguments = [value for values in args[1:] for value in cgutils.unpack_tuple(builder, values)]
    function = builder.inttoptr(args[0], ir.FunctionType(DOUBLE, [DOUBLE.as_pointer()]).as_pointer())
    array = cgutils.alloca_once(builder, DOUBLE, size=len(arguments))
    results = []
    for lane in range(WIDTH):
        for k, value in enumerate(arguments):
            if value.type != DOUBLE:
                value = builder.extract_element(value, INT32(lane))
            builder.store(value, builder.gep(array, [INT32(k)]))
        results.append(builder.call(function, [array]))
    return from_elements(builder, results)
