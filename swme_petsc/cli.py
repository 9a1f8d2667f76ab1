"""Pick the command that the arguments name, and turn its outcome into a message and an exit status.

The installed command and `__main__.py` call `program`. Each command is a module of `commands`, which is
imported only when it is chosen.
"""

import contextlib
import difflib
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Sequence

from .commands import BAD_INPUT, DONE, FAILED, launcher
from .errors import InputError, RunError, import_failure
from .version import __version__

#: These commands stop with a checkpoint on a signal.
PARALLEL_COMMANDS = ("run", "ensemble", "calibrate", "dam", "rerun", "converge")
SERIAL_COMMANDS = ("plot", "export", "zones", "report", "compare", "path", "equilibrium", "examples")
COMMANDS = (*PARALLEL_COMMANDS[1:], "releases", *SERIAL_COMMANDS)

HOW_TO_START = """\
swme-petsc simulates avalanches, landslides and other shallow granular flows. To start, run:

    swme-petsc examples                               # copy the example cases into options/
    swme-petsc -options_file options/mountain.opts    # run an avalanche, into mountain.h5
    swme-petsc report mountain.h5                     # write its maps and figures to one HTML file

Put "mpiexec -n 8" before a run to share it among 8 cores. `python -m swme_petsc` is the same program.
`swme-petsc -help` lists the options of a run, and `swme-petsc COMMAND -help` those of a command.
The commands are {}."""


def _has_no_case(arguments: Sequence[str]) -> bool:
    """Return whether nothing gives options: the arguments, PETSc's variables, or a petscrc file."""
    variables = any(os.environ.get(name) for name in ("PETSC_OPTIONS", "PETSC_OPTIONS_YAML"))
    files = any(os.path.isfile(os.path.expanduser(name)) for name in ("~/.petscrc", ".petscrc", "petscrc"))
    return not (arguments or variables or files)


def _dispatch(arguments: Sequence[str]) -> int:
    if _has_no_case(arguments):
        if launcher.rank() == 0:
            print(HOW_TO_START.format(", ".join(COMMANDS)), file=sys.stderr)
        return BAD_INPUT  # A job script that lost its arguments must not seem to have succeeded.
    name = "run"
    if arguments and arguments[0][:1].isalpha():
        name, arguments = arguments[0], arguments[1:]
        if name not in ("run", *COMMANDS):
            close = difflib.get_close_matches(name, COMMANDS, n=1)
            hint = (
                f"did you mean {close[0]}?" if close else f"use {', '.join(COMMANDS)}, or -options_file FILE"
            )
            raise InputError(f"unknown command {name!r}; {hint}")
    asks = {argument.lstrip("-").lower() for argument in arguments if argument.startswith("-")}
    if asks & {"help", "h", "version"} and launcher.rank():
        return DONE
    if name in PARALLEL_COMMANDS:
        launcher.catch_signals()
    if "version" in asks:
        print(f"swme-petsc {__version__}")
        return DONE
    os.environ.pop("NUMBA_DISABLE_JIT", None)  # Our kernels exist only compiled.
    try:
        command = importlib.import_module(f".commands.{name}", __package__)
    except (ImportError, OSError, ValueError) as error:
        raise import_failure("a library", error) from None
    if asks & {"help", "h"}:
        print(command.HELP)
        return DONE
    return int(command.main(arguments))


def program() -> None:
    """Run the command line of this process and exit, as `swme-petsc` and `python -m swme_petsc` do."""
    # The imports make many objects and no garbage: searching them would slow start-up and exit.
    gc.set_threshold(200_000)
    status = main(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str]) -> int:
    """Run the command that the arguments name, and return its exit status.

    The status is 0 if the command is done, 1 if it failed, 2 for bad input, and 3 if it stopped early with a
    checkpoint.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # A file's name need not be UTF-8.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(arguments)
    except (InputError, RunError, MemoryError, KeyboardInterrupt) as error:
        # The copies of a serial command may each have another task, so each prints its own error.
        if launcher.rank() == 0 or (arguments and arguments[0] in SERIAL_COMMANDS):
            message = {
                MemoryError: "out of memory; use fewer cells or more nodes",
                KeyboardInterrupt: "interrupted",
            }
            print(f"error: {message.get(type(error), error)}", file=sys.stderr, flush=True)
        else:
            time.sleep(0.2)  # mpiexec ends the job when any rank fails, perhaps before the message.
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:  # The reader has closed the pipe, as in `-help | head`.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
