"""Hold the version of the package, which `-version` prints and each result records."""

__version__ = "0.1.0"
