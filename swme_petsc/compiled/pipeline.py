"""Trim Numba's compiler of the work that kernels do not need. This affects only the time to compile.

A kernel calls some fifty `@inlined` functions. At every level of the calls, Numba would optimise each
function, link its callees into it and make machine code of it. Here that is done once, for the kernel.
`cache.py` and `specialise.py` use these compilers.
"""

from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.datamodel.models import TupleModel, UniTupleModel
from numba.extending import register_model

# These passes of Numba handle what kernels do not use: closures, `with`, `raise` and array expressions.
_IDLE_PASSES = """
    WithLifting InlineClosureLikes RewriteDynamicRaises MakeFunctionToJitFunction InlineInlinables
    FindLiterallyCalls LiteralUnroll LiteralPropagationSubPipelinePass InlineOverloads NopythonRewrites
""".split()


class _Library(JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _PartLibrary(_Library):
    """A part library holds the code of an `@inlined` function, which is only ever linked into a kernel."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.called: dict[Any, None] = {}  #: These are the libraries of its callees, at any depth.

    def add_linking_library(self, library: Any) -> None:
        self.called |= {library: None} | getattr(library, "called", {})

    def _optimize_final_module(self) -> None:
        self._shared_module = module = self._final_module
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        # Numba stores a pointer in each of its NumbaEnv globals, so the JIT engine gets only those.
        names = [item.name for item in module.global_variables if "NumbaEnv" in item.name]
        stub = "\n".join(f'@"{name}" = common global i8* null' for name in names)
        self._final_module = llvm.parse_assembly(f"{self._codegen._create_empty_module(self.name)}\n{stub}")


class _KernelLibrary(_Library):
    def add_linking_library(self, library: Any) -> None:
        for part in _callers_first(library):
            super().add_linking_library(part)

    def _optimize_final_module(self) -> None:
        manager = self._codegen._module_pass_manager(loop_vectorize=False)  # Lanes are vectors already.
        passes, *builder = manager if isinstance(manager, tuple) else [manager]  # Numba 0.61 has no builder.
        passes.run(self._final_module, *builder)


def _callers_first(library: Any) -> list[Any]:
    """Return a library and its callees, callers first, as the linker drops what nothing calls yet."""
    return sorted(
        [library, *getattr(library, "called", ())], key=lambda part: -len(getattr(part, "called", ()))
    )


class _PassedWhole:
    """A data model with this mixin passes a named tuple as one argument.

    Numba would otherwise take the tuple apart for each call, down to the strides of its arrays.
    """

    def get_argument_type(self: Any) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _pass_ours_whole(kind: type, model: type) -> None:
    whole = type(model.__name__, (_PassedWhole, model), {})

    @register_model(kind)
    def model_of(manager: Any, named: Any) -> Any:
        return (whole if named.instance_class.__module__.startswith("swme_petsc.") else model)(manager, named)


_pass_ours_whole(types.NamedTuple, TupleModel)
_pass_ours_whole(types.NamedUniTuple, UniTupleModel)


class KernelCompiler(CompilerBase):
    """The kernel compiler handles the function that Python calls, and links all its callees into it."""

    library_class: type[_Library] = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        """Return Numba's nopython pipeline without the idle passes, and give it our own code library."""
        self.state.library = self.library_class(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        self.state.library.enable_object_caching()
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class PartCompiler(KernelCompiler):
    """The part compiler handles an `@inlined` function, and leaves its optimisation to the kernel."""

    library_class = _PartLibrary
