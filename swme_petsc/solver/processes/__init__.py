"""Define the processes, which change the flow one after another in each time step.

`run.assembly` chooses those of a case, and `Stepper` calls them.
"""
