"""Compute the figures that sum a run up, and the reasons to doubt them.

`Output` calls these modules on rank 0 at each checkpoint.
"""
