"""Read tables over time, such as hydrographs. `time_table.py` is the way in."""
