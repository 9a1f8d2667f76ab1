"""The command line: pick a command, and turn its end into one message and an exit status."""

import contextlib
import difflib
import importlib
import os
import sys
import time
from collections.abc import Sequence

from .commands import BAD_INPUT, DONE, FAILED, launcher
from .errors import InputError, RunError
from .version import __version__

COMMANDS = ("converge", "equilibrium", "plot", "export", "examples")
PARALLEL_COMMANDS = ("run", "converge")


def _dispatch(arguments: Sequence[str]) -> int:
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
    if name in PARALLEL_COMMANDS and not asks & {"help", "h", "version"}:
        launcher.catch_signals()
    elif launcher.rank():
        return DONE
    if "version" in asks:
        print(f"swme-petsc {__version__}")
        return DONE
    command = importlib.import_module(f".commands.{name}", __package__)
    if asks & {"help", "h"}:
        print(command.HELP)
        return DONE
    return int(command.main(arguments))


def main(arguments: Sequence[str]) -> int:
    """Exit status: 0 done, 1 failed, 2 bad input, 3 stopped early with a checkpoint."""
    try:
        return _dispatch(arguments)
    except (InputError, RunError, MemoryError, KeyboardInterrupt) as error:
        if launcher.rank() == 0:
            message = {
                MemoryError: "out of memory; use fewer cells or more nodes",
                KeyboardInterrupt: "interrupted",
            }
            print(f"error: {message.get(type(error), error)}", file=sys.stderr, flush=True)
        else:
            time.sleep(0.2)  # mpiexec ends the job when any rank fails, perhaps before the message.
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:  # As in `-help | head`.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
