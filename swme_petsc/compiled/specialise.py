"""Let one readable function be compiled separately for each choice of N, model and laws.

A `Spec` is a frozen dataclass of such choices. Inside an `@inlined` function every attribute of a Spec
argument is a constant: loops over N unroll, and a branch not taken is not compiled. Every kernel, and every
function that a kernel calls, is marked `@inlined`.
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, TypeVar

from numba import types
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.imputils import lower_constant
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import IRProcessing
from numba.extending import models, register_jitable, register_model, typeof_impl

from .pipeline import PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

#: If this is true, kernels check every index and raise IndexError. That makes them several times slower.
CHECKED = os.environ.get("SWME_CHECK_BOUNDS", "0") not in ("", "0")

#: Division by zero gives inf as in NumPy; kernels allocate nothing, so they count no references.
JIT_OPTIONS = {"error_model": "numpy", "_nrt": False, "boundscheck": CHECKED}


@dataclass(frozen=True)
class Spec:
    """A Spec holds choices that are fixed at compile time, as names, numbers and other Specs only."""

    @property
    def unroll_fully(self) -> bool:
        """Return whether to raise LLVM's limit on unrolling loops tenfold.

        The kernel is then faster, but can take minutes to compile.
        """
        return False

    @property
    def is_slow_to_compile(self) -> bool:
        """Return whether the kernel takes about as long to compile as all others of a run together."""
        return False

    @property
    def digest(self) -> str:
        """Return a short hash of the class's name and the choices, which names the compiled code."""
        return hashlib.sha256(repr((type(self).__name__, astuple(self))).encode()).hexdigest()[:16]


class _SpecType(types.Dummy):
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        super().__init__(f"Spec{spec.digest}")


register_model(_SpecType)(models.OpaqueModel)
typeof_impl.register(Spec)(lambda spec, context: _SpecType(spec))
lower_constant(_SpecType)(lambda context, builder, kind, spec: context.get_dummy_value())


@register_pass(mutates_CFG=False, analysis_only=False)
class _FoldSpecs(FunctionPass):
    """The pass replaces `spec.attribute` by its value, before Numba prunes dead branches."""

    _name = "fold_specs"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        definitions = build_definitions(function.blocks)
        known: dict[str, Spec] = {}
        for _, block in sorted(function.blocks.items()):
            for statement in block.find_insts(ir.Assign):
                source, value = statement.value, None
                if isinstance(source, ir.Arg):
                    value = getattr(state.args[source.index], "spec", None)
                elif isinstance(source, ir.Var):
                    value = known.get(source.name)
                elif getattr(source, "op", "") == "getattr" and source.value.name in known:
                    value = getattr(known[source.value.name], source.attr)
                    statement.value = ir.Global(source.attr, value, source.loc)
                if isinstance(value, Spec) and len(definitions[statement.target.name]) == 1:
                    known[statement.target.name] = value
        function._definitions = build_definitions(function.blocks)
        return True


class OnStack(types.Type):
    """A value of this Numba type points to stack memory, which ends with the function that made it."""


def _holds_stack_memory(kind: Any) -> bool:
    members = kind if isinstance(kind, types.BaseTuple) else ()
    return isinstance(kind, OnStack) or any(map(_holds_stack_memory, members))


@register_pass(mutates_CFG=False, analysis_only=True)
class _RefuseStackResults(FunctionPass):
    """The pass refuses a function that returns stack memory.

    Such a result would be right with one version of LLVM, and garbage with the next.
    """

    _name = "refuse_stack_results"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        if _holds_stack_memory(state.return_type):
            raise TypingError(f"{state.func_id.func_name} returns slots; let its caller make and pass them")
        return False


class _Compiler(PartCompiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(_FoldSpecs, IRProcessing)
        pipeline.add_pass_after(_RefuseStackResults, NopythonTypeInference)
        pipeline.finalize()
        return [pipeline]


def inlined(function: Function) -> Function:
    """Let kernels call `function`. It remains an ordinary Python function as well."""
    register_jitable(
        forceinline=True,
        pipeline_class=_Compiler,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
        **JIT_OPTIONS,
    )(function)
    return function
