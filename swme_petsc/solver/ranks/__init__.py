"""Divide the mesh among the MPI ranks, and handle the communication between them.

A run uses all of these modules. The studies and the commands also use `collective`.
"""
