"""One module for each command, with its HELP text and a `main` that returns the exit status."""

DONE, FAILED, BAD_INPUT, STOPPED_EARLY = range(4)
