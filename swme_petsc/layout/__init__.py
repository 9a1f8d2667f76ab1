"""Describe how a rank's cells lie in its arrays, and which of them a step must visit.

The kernels in `transport` and `implicit` loop over these cells, and the solver allocates the arrays.
"""
