"""Compile an `@inlined` function and a Spec into a kernel, and cache it on disk.

The solver gets all its kernels from `compile_kernel`. A kernel's path holds digests of everything that its
machine code depends on: our code, the Spec, the versions of Python, Numba and NumPy, and the processor. So
a stale kernel is never found, and jobs that share a cache can only ever write the same thing to the same
file.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import sys
import tempfile
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding
import numba
import numpy as np

from . import entry
from .code_digest import code_digest
from .helper import compile_in_helper
from .lanes import WIDTH
from .pipeline import KernelCompiler
from .specialise import CHECKED, JIT_OPTIONS, Spec

_KERNEL_FOLDERS = ("compiled", "physics", "layout", "transport", "implicit")
_UNROLL_LIMIT, _LLVM_DEFAULT = "-unroll-threshold-aggressive", 300

# A second process takes two seconds to start compiling, so it pays only for this many kernels.
_FEWEST_FOR_A_HELPER = 5


@functools.cache
def _sources_digest(folder: Path) -> str:
    """Return a digest of the code in a folder. A kernel depends on its own folder, wherever that is."""
    return code_digest(sorted(folder.rglob("*.py")), _cache_root())


@functools.cache
def _build_digest() -> str:
    """Return a digest of what all kernels depend on: the code, the versions and the processor."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256("".join(_sources_digest(package / folder) for folder in _KERNEL_FOLDERS).encode())
    processor = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    digest.update(repr((sys.version, numba.__version__, np.__version__, processor, CHECKED, WIDTH)).encode())
    return digest.hexdigest()[:16]


def cache_folder() -> Path | None:
    """Return the folder for this build's kernels, or None if none is writable and each run must compile."""
    root = _cache_root()
    return root and root / _build_digest()


def _cache_root() -> Path | None:
    """Return the folder that holds the caches of all builds, or None if none is writable.

    The first choice is SWME_CACHE_DIR, NUMBA_CACHE_DIR or else the user's cache folder. The fallback lies in
    the temporary folder.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("SWME_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    fallback = Path(tempfile.gettempdir(), f"swme_petsc-{os.getuid()}")
    for folder in (Path(chosen or Path(user_cache, "swme_petsc")), fallback):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            # The fallback must be our own: anyone could create it, and a cache holds code that we would run.
            if folder != fallback or folder.lstat().st_uid == os.getuid():
                return folder
    return None


@contextlib.contextmanager
def _compiler_settings(spec: Spec) -> Iterator[None]:
    """Set up LLVM and the garbage collector for compiling, and restore them afterwards.

    These settings hold for the whole process, so they would otherwise affect the user's own code.
    """
    collects = gc.isenabled()
    gc.disable()  # The compiler makes millions of objects, and each collection visits them all.
    llvmlite.binding.set_option("", f"{_UNROLL_LIMIT}={3000 if spec.unroll_fully else _LLVM_DEFAULT}")
    try:
        yield
    finally:
        llvmlite.binding.set_option("", f"{_UNROLL_LIMIT}={_LLVM_DEFAULT}")
        if collects:
            gc.enable()


def _with_room_on_the_stack(function: Callable[..., Any], argument: Any) -> Any:
    """Return function(argument), called from a frame that reserves a large Python stack.

    Python maps and unmaps its stack in small chunks, which costs the deeply recursive compiler a tenth of its
    time. One huge frame makes Python map a chunk that has room for the whole recursion.
    """
    return function(argument)


_with_room_on_the_stack.__code__ = _with_room_on_the_stack.__code__.replace(co_stacksize=2**17)


class _Request(NamedTuple):
    """A kernel that is wanted: a function, its Spec and the types of its other arguments."""

    function: Callable[..., Any]
    spec: Spec
    signature: tuple[Any, ...]

    @property
    def name(self) -> str:
        """Return the name of both the cache file and the linker symbol, which must be unique."""
        own_sources = _sources_digest(Path(self.function.__code__.co_filename).parent)
        variant = hashlib.sha256(repr((self.signature, own_sources)).encode()).hexdigest()[:8]
        return f"{self.function.__name__}_{self.spec.digest}_{variant}"

    def files_in(self, folder: Path) -> list[Path]:
        """Return the kernel's files in a cache."""
        return list(folder.glob(f"*/*{self.name}*"))


_requests: list[_Request] | None = None  # These wait for the end of `compiling_together`.
_loaded: dict[_Request, Any] = {}


def _build(request: _Request, cache: bool) -> Any:
    # We use globals, because Numba would key its cache on a pickle of a closure, which varies between runs.
    own_globals = vars(entry) | {"FUNCTION": request.function, "SPEC": request.spec}
    kernel = types.FunctionType(entry.kernel.__code__, own_globals)
    kernel.__name__ = kernel.__qualname__ = request.name
    packed = (numba.types.StarArgTuple.from_types(request.signature),)
    dispatcher = numba.njit(cache=cache, no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **JIT_OPTIONS)(
        kernel
    )
    # Numba's usual look-up first loads all of its NumPy support, which we do not use and which takes
    # longer than the rest of our start-up. This shortcut uses private attributes, which may be missing.
    with contextlib.suppress(AttributeError):
        # Numba would discard the kernel whenever `entry.py` gets a new time, as it does in each checkout.
        dispatcher._cache._cache_file._source_stamp = _build_digest()
        if found := dispatcher._cache._load_overload(packed, dispatcher.targetctx):
            return found
    with _compiler_settings(request.spec):
        _with_room_on_the_stack(dispatcher.compile, packed)
    return dispatcher.overloads[packed]


def _from_cache(request: _Request) -> Any:
    folder = cache_folder()
    if folder is None:
        return _build(request, cache=False)
    users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return _build(request, cache=True)
    except (OSError, EOFError, pickle.UnpicklingError):  # The disk is full, or a file was cut short.
        for damaged in request.files_in(folder):
            with contextlib.suppress(OSError):
                damaged.unlink()
        return _build(request, cache=False)
    finally:
        numba.config.CACHE_DIR = users_setting


def compiled(function: Callable[..., Any], spec: Spec, signature: tuple[Any, ...]) -> Any:
    """Return Numba's record of a kernel with these types of arguments, from the cache or else compiled."""
    request = _Request(function, spec, signature)
    if request not in _loaded:
        _loaded[request] = _from_cache(request)
    return _loaded[request]


def compile_soon(function: Callable[..., Any], spec: Spec, signature: tuple[Any, ...]) -> None:
    """Compile a kernel now, or at the end of the block of `compiling_together` that this is called in."""
    if _requests is None:
        compiled(function, spec, signature)
    else:
        _requests.append(_Request(function, spec, signature))


@contextlib.contextmanager
def compiling_together() -> Iterator[None]:
    """Compile the kernels that the block asks for at its end, on two cores if that pays.

    The sweep takes as long as all other kernels of a run together, so a second process compiles those into
    the cache meanwhile.
    """
    global _requests
    requests: list[_Request] = []
    _requests = requests
    try:
        yield
    finally:
        _requests = None
    requests, folder = [item for item in requests if item not in _loaded], cache_folder()
    missing = [item for item in requests if folder and not item.files_in(folder)]
    slow = [item for item in missing if item.spec.is_slow_to_compile]
    if slow and len(missing) >= _FEWEST_FOR_A_HELPER:
        with compile_in_helper([item for item in missing if item not in slow]):
            for request in slow:
                compiled(*request)
    for request in requests:
        compiled(*request)


def compile_kernel(
    function: Callable[..., Any], spec: Spec, *examples: Any, lazily: bool = False
) -> Callable[..., Any]:
    """Return `function(spec, ...)` as machine code, for arguments of the same types as `examples`.

    The kernel is called without `spec`. It does not check the types again, as that would cost as much as a
    step of a small case. A kernel that most runs never call can be compiled `lazily`, at its first call.
    """
    signature = tuple(numba.typeof(example) for example in examples)
    entry_point = functools.cache(lambda: compiled(function, spec, signature).entry_point)
    if not lazily:
        compile_soon(function, spec, signature)
    return lambda *arguments: entry_point()(arguments)
