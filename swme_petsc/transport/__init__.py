"""Provide the finite-volume kernels of the transport step, which work on the arrays of one rank.

`solver/processes/transport.py` calls `sweep.py`, which is the place to start reading. Between two steps,
`solver/run/stepper.py` calls `scan.py`. Most functions here work on one pack of cells (see
`compiled/lanes.py`), which `at` locates in the scratch space `tile`. They write their results to the tile or
to their last arguments.
"""
