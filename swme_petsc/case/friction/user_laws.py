"""Load, check and compile the friction laws in the user's Python file, which -friction_module names.

`build_case` reads the file, and `chosen_laws.py` hands the compiled laws to the kernels.
"""

import contextlib
import ctypes
import functools
import hashlib
import inspect
import math
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ...compiled.foreign import call_at, fill_table
from ...compiled.lanes import WIDTH, any_lane
from ...errors import InputError
from ...physics.laws import INFINITE_SHEAR
from ...reading.text.decoding import read_lines


def _place(path: Path, error: BaseException) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    return f"{path}, line {line}" if line else str(path)


@dataclass(frozen=True)
class FrictionModule:
    """The path and the text of a user's file of friction laws, which each process compiles for itself."""

    path: Path
    source: str

    @staticmethod
    def read(path: Path) -> "FrictionModule":
        """Read the text of the file, without running it."""
        return FrictionModule(path.resolve(), "\n".join(read_lines(path, 1)))

    @property
    def fingerprint(self) -> str:
        """Return a phrase with the checksum of the text, by which a restart recognises the file."""
        return f"a file with checksum {hashlib.sha256(self.source.encode()).hexdigest()[:12]}"

    @property
    def functions(self) -> dict[str, Callable[..., float]]:
        """Return the functions that the file defines, by lower-case name. The first use runs the file."""
        return _import(self)

    @property
    def laws(self) -> Iterator[str]:
        """Yield the names of the functions that have the signature of a law. The others are helpers."""
        for name in self.functions:
            with contextlib.suppress(InputError):
                self.parameters(name)
                yield name

    def parameters(self, name: str) -> dict[str, Any]:
        """Return the law's arguments after (rate, pressure, depth), each with its default or None.

        A function with another signature raises an InputError.
        """
        arguments = list(inspect.signature(self.functions[name]).parameters.values())
        names = [item.name.lower() for item in arguments]
        is_plain = all(item.kind == item.POSITIONAL_OR_KEYWORD for item in arguments)
        # A forgotten or swapped argument would silently get another's value.
        if not (
            len(set(names)) == len(names) >= 3
            and is_plain
            and arguments[2].default is arguments[2].empty
            and names[1].strip("_") in ("pressure", "p", "")
            and names[2].strip("_") in ("depth", "h", "")
        ):
            raise InputError(
                f"{self.path}: declare the law as def {name}(rate, pressure, depth, parameters...)"
            )
        return {
            item.name.lower(): None if item.default is item.empty else item.default for item in arguments[3:]
        }

    def address(self, name: str) -> int:
        """Return the address of the law's machine code in this process. The first call compiles it."""
        return int(_compile(self, name).address)

    def check(self, name: str, parameters: tuple[float, ...]) -> None:
        """Try the law at a few rates, and raise an InputError unless it gives a finite stress >= 0."""
        _failures.pop((self, name), None)
        with np.errstate(all="ignore"):
            call_at(self.address(name), (np.array([0.0, 1e-3, 1.0, 1e3]), 1e3, 0.1), parameters)
        if failure := self.take_failure(name):
            raise InputError(failure)

    def take_failure(self, name: str) -> str | None:
        """Return a message on the law's first call in this process that gave no valid stress, or None.

        The failure is then forgotten.
        """
        if (arguments := _failures.pop((self, name), None)) is None:
            return None
        try:
            place, outcome = str(self.path), f"gives {self.functions[name](*arguments)}"
        except Exception as error:
            place, outcome = _place(self.path, error), f"raises {type(error).__name__}: {error}".rstrip(": ")
        rate, pressure, depth = arguments[:3]
        return (
            f"{place}: {name} {outcome} at rate {rate:.6g}, pressure {pressure:.6g} Pa and depth "
            f"{depth:.6g} m; make it return a finite stress >= 0 there"
        )


_failures: dict[tuple[FrictionModule, str], tuple[float, ...]] = {}


@functools.cache
def _import(module: FrictionModule) -> dict[str, Callable[..., float]]:
    """Run the file as `import` would, and return its functions. Unlike all other input, it is a program."""
    # Under the file's own name, Numba would import it and so run it again.
    namespace: dict[str, Any] = {"__name__": "swme_friction_module", "__file__": str(module.path)}
    try:
        exec(compile(module.source, str(module.path), "exec"), namespace)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{_place(module.path, error)}: {type(error).__name__}: {error}; correct the file"
        ) from None
    own = [item for item in namespace.values() if inspect.isfunction(item) and item.__globals__ is namespace]
    for function in own:  # Laws may call each other.
        numba.extending.register_jitable(error_model="numpy", forceinline=True)(function)
    return {function.__name__.lower(): function for function in own}


@functools.cache
def _compile(module: FrictionModule, name: str) -> Any:
    """Compile a law into a C function that evaluates a pack of cells, and notes the first bad stress."""
    law = module.functions[name]

    count = 3 + len(module.parameters(name))

    @ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_double), ctypes.c_int64)
    def note_failure(table: Any, lane: int) -> None:
        _failures.setdefault((module, name), tuple(table[(1 + k) * WIDTH + lane] for k in range(count)))

    @numba.njit(forceinline=True)
    def guarded(arguments: tuple[float, ...]) -> float:
        # C cannot pass an exception on, and would return 0. NaN stops the run instead.
        try:
            return float(law(*arguments))
        except Exception:
            return math.nan

    def on_pack(table: Any) -> None:
        stress = fill_table(table, guarded, count)
        if not any_lane(~((stress >= 0.0) & (stress < math.inf))):
            return
        for lane in range(WIDTH):
            if not 0 <= table[lane] < math.inf:
                table[lane] = math.nan
                rate, pressure, depth = table[WIDTH + lane], table[2 * WIDTH + lane], table[3 * WIDTH + lane]
                # A law need not reach infinite shear: it then sets no limit to the bed stress.
                if rate < 0.5 * INFINITE_SHEAR and pressure >= 0 and depth > 0:
                    note_failure(table, lane)

    try:
        return numba.cfunc("void(CPointer(float64))")(on_pack)
    except Exception as error:
        lines = [line.strip() for line in str(error).splitlines()]
        cause = next((line for line in lines if line.startswith(("Untyped", "NameError", "Unknown"))), "")
        raise InputError(
            f"{module.path}, line {law.__code__.co_firstlineno}: cannot compile {name}"
            f"{cause and ': ' + cause}; use arithmetic, if and math functions, and always return a number"
        ) from None
