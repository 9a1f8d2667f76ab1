"""Describe the terrain of a case, and lay the grid on it."""
