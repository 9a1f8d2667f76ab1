"""Take a run from its set-up to its last checkpoint.

Callers enter through `simulation.simulate`, which sets up a `Flow` and a `Stepper` and starts the `TimeLoop`.
"""
