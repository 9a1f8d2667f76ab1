"""Define the monitors, which look at the flow between steps, each on its own schedule.

`run.assembly` chooses those of a case, and the time loop calls them.
"""
