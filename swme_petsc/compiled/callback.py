"""Let one kernel call another that was compiled on its own, and whose arguments it does not know.

The sweep of the transport takes long to compile, and the friction of its predictor differs with each law. So
the sweep gets that friction as a `Callback`, and one compiled sweep serves all laws.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, models, register_model

from .cache import compile_kernel, compile_soon, compiled
from .lanes import VECTOR
from .specialise import Spec, inlined
from .storage import INDEX, SLOTS

# This is room for the coefficients and the ground, even if each parameter of a law is an array.
_HELD_BYTES = 2**14
_ARGUMENTS = (types.intp, types.intp, types.intp, types.float64, types.intp)


class Callback(NamedTuple):
    """A callback is the address of a kernel, and that of the arguments which are held for it."""

    function: int = 0
    held: int = 0


class _HeldType(types.Integer):
    """A value of this Numba type is the address of a tuple, whose type is `contents`."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(f"Held({contents})", 64, True)


register_model(_HeldType)(models.IntegerModel)


@intrinsic
def _store(typing: Any, memory: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        assert context.get_abi_sizeof(args[1].type) <= _HELD_BYTES
        data = context.make_array(memory)(context, builder, args[0]).data
        builder.store(args[1], builder.bitcast(data, args[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(memory, values), emit


@inlined
def _hold(spec: Spec, memory: Any, values: Any) -> None:
    _store(memory, values)


@intrinsic
def contents(typing: Any, held: Any) -> Any:
    """Return the tuple of the arguments that are held for a callback."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], context.get_value_type(held.contents).as_pointer()))

    return held.contents(held), emit


@intrinsic
def slots_at(typing: Any, address: Any, first: Any) -> Any:
    """Return the slots that the caller of a callback has passed, from the place `first` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(builder.inttoptr(args[0], VECTOR.as_pointer()), [args[1]])

    return SLOTS(address, types.intp), emit


@intrinsic
def call_back(typing: Any, callback: Any, cell: Any, packs: Any, dt: Any, values: Any) -> Any:
    """Call a `Callback` for so many `packs` from `cell` on.

    It reads the slots `values`, and leaves its results there.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function, held = (builder.extract_value(args[0], k) for k in range(2))
        kind = context.call_conv.get_function_type(types.none, _ARGUMENTS).as_pointer()
        arguments = held, *args[1:4], builder.ptrtoint(args[4], INDEX)
        status, _ = context.call_conv.call_function(
            builder, builder.inttoptr(function, kind), types.none, _ARGUMENTS, arguments
        )
        with builder.if_then(status.is_error, likely=False):  # Only a kernel that checks its bounds can fail.
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(callback, types.intp, types.intp, types.float64, values), emit


def _signature(held: tuple[Any, ...]) -> tuple[Any, ...]:
    return _HeldType(numba.typeof(held)), *_ARGUMENTS[1:]


def compile_callback(function: Callable[..., Any], spec: Spec, *held: Any) -> None:
    """Compile the kernel that `bind_callback` will need for arguments of the same types."""
    compile_soon(function, spec, _signature(held))


def bind_callback(function: Callable[..., Any], spec: Spec, *held: Any) -> tuple[Callback, object]:
    """Return `function(spec, held, cell, packs, dt, address)` as a callback, and an object that keeps it.

    That object must outlive the callback's use. The function gets the arguments `held` from `contents`, and
    its caller's slots from `slots_at`.
    """
    memory = np.zeros(_HELD_BYTES // 8)
    compile_kernel(_hold, Spec(), memory, held)(memory, held)
    kernel = compiled(function, spec, _signature(held))
    address = kernel.library.get_pointer_to_function(kernel.fndesc.llvm_func_name)
    return Callback(address, memory.ctypes.data), (memory, held)
