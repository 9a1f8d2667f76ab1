"""Formulas at a point: the basis, transport models, friction laws and equilibria.

Throughout, `v` is the list of velocities (u_mean, alpha_1, ..., alpha_N), followed in two dimensions by
(v_mean, beta_1, ..., beta_N), and `c` the Coefficients.
"""
