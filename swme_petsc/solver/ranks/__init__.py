"""The DMDA, and what the ranks do together."""
