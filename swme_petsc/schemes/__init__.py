"""The compiled kernels: arrays in, arrays out, one rank's cells at a time."""
