"""Call a separately compiled function, given by its address, on a pack of cells.

Users' friction laws come in this way, so no cached kernel ever contains one. `case/friction/user_laws.py`
compiles them, and `physics.laws.custom` calls them. In C the function is `void f(double table[][WIDTH])`. It
reads one argument from each row but the first, and writes its result to the first.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from .lanes import DOUBLE, INT32, LANES, VECTOR, WIDTH, Lanes, mark_pure
from .storage import INDEX


def call_at(address: int, varying: tuple[Lanes, ...], parameters: tuple[Lanes, ...]) -> Lanes:
    """Return f(*varying, *parameters), where f is the compiled function at `address`.

    This body serves calls from Python, on floats or arrays. Kernels use `_lower_call_at` instead.
    """
    function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)
    arguments = np.broadcast_arrays(0.0, *varying, *parameters)
    size = arguments[0].size
    rows = np.pad(np.reshape(arguments, (len(arguments), size)), [(0, 0), (0, -size % WIDTH)], "wrap")
    tables = rows.reshape(len(rows), -1, WIDTH).swapaxes(0, 1).copy()
    for table in tables:
        function(table.ctypes.data)
    return tables[:, 0].ravel()[:size].reshape(arguments[0].shape)


@type_callable(call_at)
def _type_call_at(context: Any) -> Any:
    return lambda address, varying, parameters: LANES


def _caller(module: Any, count: int) -> Any:
    """Emit the call as a pure function of its arguments, so that LLVM drops it if its value is unused."""
    kind = ir.FunctionType(VECTOR, [ir.IntType(64), *[VECTOR] * count])
    caller = cgutils.get_or_insert_function(module, kind, f"call_at_{count}")
    if caller.is_declaration:
        caller.linkage = "linkonce_odr"
        caller.attributes.add("noinline")
        mark_pure(caller)
        builder = ir.IRBuilder(caller.append_basic_block())
        table = builder.alloca(VECTOR, 1 + count)
        for row, value in enumerate(caller.args[1:], 1):
            builder.store(value, builder.gep(table, [INT32(row)]))
        function = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()]).as_pointer()
        builder.call(
            builder.inttoptr(caller.args[0], function), [builder.bitcast(table, DOUBLE.as_pointer())]
        )
        builder.ret(builder.load(table))
    return caller


@lower_builtin(call_at, types.Integer, types.UniTuple, types.BaseTuple)
def _lower_call_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    arguments = [
        context.cast(builder, value, kind, LANES)
        for kinds, values in zip(signature.args[1:], args[1:], strict=True)
        for kind, value in zip(kinds, cgutils.unpack_tuple(builder, values), strict=True)
    ]
    return builder.call(_caller(builder.module, len(arguments)), [args[0], *arguments])


@intrinsic(prefer_literal=True)
def fill_table(typing: Any, table: Any, function: Any, count: Any) -> Any:
    """Set the first row of `table` to function(arguments) in each lane, and return that row.

    This is the callee's side of `call_at`. `function` takes one tuple of `count` floats, which come from the
    other rows.
    """
    kind = types.UniTuple(types.float64, count.literal_value)
    called = typing.resolve_function_type(function, (kind,), {})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with cgutils.for_range(builder, INDEX(WIDTH)) as loop:
            column = builder.gep(args[0], [loop.index])
            values = [builder.load(builder.gep(column, [INDEX(WIDTH * (1 + k))])) for k in range(kind.count)]
            arguments = context.make_tuple(builder, kind, values)
            builder.store(context.get_function(function, called)(builder, [arguments]), column)
            last_block = builder.block
        # LLVM would unroll so short a loop, and then never vectorise it.
        hints = ir.MDValue(builder.module, [], str(len(builder.module.metadata)))
        hints.operands = hints, builder.module.add_metadata(["llvm.loop.unroll.disable"])
        last_block.terminator.set_metadata("llvm.loop", hints)
        return builder.load(builder.bitcast(args[0], VECTOR.as_pointer()), align=8)

    return LANES(table, function, count), emit
