"""Carry tracers with the flow, resolved over the depth, and let small grains sink among large ones.

A tracer c is a fraction from 0 to 1 in each of K layers of equal thickness. It obeys

    d(h c)/dt + div(h c u(zeta)) + d(h c omega)/dzeta = d/dzeta [q c (1 - c) + (D / h) dc/dzeta],

where u(zeta) is the moments' velocity profile, omega is the vertical velocity that continuity implies, q is
the speed at which small grains sink, and D is a diffusivity. This goes beyond arXiv:2512.15332.

Start reading at `process.py`. After each step of the flow it moves the layers sideways (`layer_volumes.py`
and `advection.py`), makes them equally thick again (`remap.py`), and segregates each column
(`segregation.py`). `tests/reference_tracers.py` does the same in plain NumPy.
"""
