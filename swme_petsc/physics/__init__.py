"""Provide the formulas that hold at a point: the basis, transport models, friction laws and equilibria.

The kernels in `transport` and `implicit` call them on packs of cells, and other code on NumPy arrays.
Throughout, `v` is the list of velocities (u_mean, alpha_1, ..., alpha_N), followed in two dimensions by
(v_mean, beta_1, ..., beta_N), and `c` is the `Coefficients`. The height zeta runs from 0 at the bed to 1 at
the surface. "The paper" is Careaga, Huang and Koellermeier, arXiv:2512.15332.
"""
