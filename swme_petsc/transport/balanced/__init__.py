"""The default scheme: well balanced, of first or second order, for every flux."""
