"""Define `Lanes`, a Numba number type that holds one float64 for each of WIDTH neighbouring cells.

Those cells are called a pack, and each has one lane of a vector register. All kernels compute with this type:
a formula written for one cell runs on a whole pack, with `where` in place of `if`. Lanes never mix and no sum
is reordered, so a cell's result does not depend on its neighbours in the pack. That is why results are the
same on any number of ranks.

Outside Numba the same functions take floats or NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

#: A cache line holds this many numbers. Arrays are laid out in whole lines whatever WIDTH is, so a cluster
#: may mix processors.
LINE = 8
#: A pack has as many cells as a vector register holds. With more, the kernels would run out of registers.
WIDTH = 8 if "+avx512f" in get_host_cpu_features() else 4

#: This is one number for each cell of a pack.
Lanes: TypeAlias = Any
#: This is one truth value for each cell of a pack.
Mask: TypeAlias = Any

DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
VECTOR = ir.VectorType(DOUBLE, WIDTH)


class _LanesType(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


LANES = _LanesType("Lanes")


class _MaskType(types.Type):
    pass


MASK = _MaskType("Mask")


@register_model(_LanesType)
@register_model(_MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = DOUBLE if kind == LANES else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    """Emit a vector of the elements `picks`, which are counted through `first` and then `second`."""
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(picks))(picks))


@lower_cast(types.Number, LANES)
def _spread(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    vector = builder.insert_element(VECTOR(ir.Undefined), number, INT32(0))
    return shuffle(builder, vector, vector, [0] * WIDTH)


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Teach Numba to compile `function` with `signature`. Plain numbers are spread over the lanes."""
    is_operator = function.__module__ in ("_operator", "builtins")

    def fits(given: Any, wanted: Any) -> bool:
        return bool(given == wanted or (wanted == LANES and isinstance(given, types.Number)))

    class Template(AbstractTemplate):
        def generic(self, args: tuple[Any, ...], keywords: Any) -> Any:
            if len(args) != len(signature.args) or not all(map(fits, args, signature.args)):
                return None
            return signature if LANES in args or MASK in args or not is_operator else None

    infer_global(function)(Template)
    lower_builtin(function, *map(type, signature.args))(
        lambda context, builder, _, args: emit(builder, *args)
    )


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *args: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR] * len(args))
        full_name = f"llvm.{name}.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)

    return emit


def _compare(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(relation, a, b)


def _pick(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, b, a), b, a)


def _elements(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, INT32(k)) for k in range(WIDTH)]


def from_elements(builder: Any, elements: list[Any]) -> Any:
    """Emit a vector that holds the WIDTH scalars `elements`."""
    vector = VECTOR(ir.Undefined)
    for k, element in enumerate(elements):
        vector = builder.insert_element(vector, element, INT32(k))
    return vector


def _reduce(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        total, *others = _elements(builder, vector)
        for element in others:
            total = combine(builder, total, element)
        return total

    return emit


def spread(value: float) -> Lanes:
    """Return `value` in every lane."""
    return value


def where(condition: Mask, if_true: Lanes, if_false: Lanes) -> Lanes:
    """Return `if_true` in the lanes where `condition` holds, and `if_false` in the others."""
    return np.where(condition, if_true, if_false)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger value in each lane. A NaN in `a` survives, so put the computed value first."""
    return np.maximum(a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller value in each lane. A NaN in `a` survives, so put the computed value first."""
    return np.minimum(a, b)


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Return a b + c, in one fused instruction where the processor has it."""
    return a * b + c


def sqrt(value: Lanes) -> Lanes:
    """Return the square root in each lane."""
    return np.sqrt(value)


def cbrt(value: Lanes) -> Lanes:
    """Return the cube root in each lane. A kernel computes it one lane at a time."""
    return np.cbrt(value)


def log(value: Lanes) -> Lanes:
    """Return the natural logarithm in each lane. A kernel computes it one lane at a time."""
    return np.log(value)


def any_lane(condition: Mask) -> bool:
    """Return whether `condition` holds in at least one lane."""
    return bool(np.any(condition))


def largest_lane(value: Lanes) -> float:
    """Return the largest value of all lanes."""
    return float(np.max(value))


def sum_of_lanes(value: Lanes) -> float:
    """Return the sum over all lanes."""
    return float(np.sum(value))


def lane_numbers() -> Lanes:
    """Return the number of each lane: 0, 1, ..., WIDTH - 1."""
    return np.arange(float(WIDTH))


class _PureAttributes(ir.FunctionAttributes):
    _known = ir.FunctionAttributes._known | {"willreturn"}


def mark_pure(function: Any) -> None:
    """Mark an LLVM function as pure, so that equal calls are merged and unused ones are dropped."""
    function.attributes = _PureAttributes([*function.attributes, "readnone", "nounwind", "willreturn"])


def _lane_by_lane(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        scalar = cgutils.get_or_insert_function(builder.module, ir.FunctionType(DOUBLE, [DOUBLE]), name)
        mark_pure(scalar)
        return from_elements(builder, [builder.call(scalar, [x]) for x in _elements(builder, vector)])

    return emit


def _emit_any(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


for _name, _instruction in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():
    for _variant in (_name, "i" + _name):
        _define(getattr(operator, _variant), LANES(LANES, LANES), getattr(ir.IRBuilder, _instruction))
for _name, _relation in dict(lt="<", le="<=", gt=">", ge=">=", eq="==").items():
    _define(getattr(operator, _name), MASK(LANES, LANES), _compare(_relation))
_define(operator.and_, MASK(MASK, MASK), ir.IRBuilder.and_)
_define(operator.or_, MASK(MASK, MASK), ir.IRBuilder.or_)
_define(operator.invert, MASK(MASK), ir.IRBuilder.not_)
_define(operator.neg, LANES(LANES), ir.IRBuilder.fneg)
_define(abs, LANES(LANES), _llvm("fabs"))
_define(spread, LANES(LANES), lambda builder, value: value)
_define(where, LANES(MASK, LANES, LANES), ir.IRBuilder.select)
_define(maximum, LANES(LANES, LANES), _pick(">"))
_define(minimum, LANES(LANES, LANES), _pick("<"))
_define(multiply_add, LANES(LANES, LANES, LANES), _llvm("fmuladd"))
_define(sqrt, LANES(LANES), _llvm("sqrt"))
_define(cbrt, LANES(LANES), _lane_by_lane("cbrt"))
_define(log, LANES(LANES), _lane_by_lane("log"))
_define(any_lane, types.boolean(MASK), _emit_any)
_define(largest_lane, types.float64(LANES), _reduce(_pick(">")))
_define(sum_of_lanes, types.float64(LANES), _reduce(ir.IRBuilder.fadd))
_define(lane_numbers, LANES(), lambda builder: VECTOR([float(k) for k in range(WIDTH)]))


@intrinsic
def lane(typing: Any, value: Any, number: Any) -> Any:
    """Return the value in lane `number` as a float."""
    return types.float64(LANES, types.intp), lambda context, builder, _, args: builder.extract_element(*args)
