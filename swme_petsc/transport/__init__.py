"""The kernels of the transport step: arrays in, arrays out, one rank's cells at a time."""
