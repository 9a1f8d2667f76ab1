"""Run the command line, as `python -m swme_petsc` does."""

import gc
import sys

from .cli import main

# The imports make many objects and no garbage: searching them would slow start-up and exit.
gc.set_threshold(200_000)
status = main(sys.argv[1:])
gc.freeze()
sys.exit(status)
