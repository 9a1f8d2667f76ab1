"""One module for each command, with its HELP text and a `main` that returns the exit status."""

DONE, FAILED, STOPPED_EARLY = 0, 1, 3
