"""Implement the default scheme, which is well balanced and of first or second order, with any flux.

At second order it is the MUSCL-Hancock method (van Leer 1984). `transport/sweep.py` calls its stages in the
order `predictor.py`, `edges.py`, `faces.py` and `update.py`.
"""
