"""Hold the commands that `cli.py` calls, and the modules that they share.

Each command is a module with a `HELP` text and a function `main` that returns the exit status.
"""

DONE, FAILED, BAD_INPUT, STOPPED_EARLY = range(4)
