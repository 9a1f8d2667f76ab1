"""Hold the function through which Python enters a kernel.

`cache.py` makes each kernel from a copy of it, which has its own values for the two globals. Numba names a
cache file after the function's line, so it stands in a file that never changes.
"""

from typing import Any

FUNCTION: Any = None
SPEC: Any = None


def kernel(*arguments: Any) -> Any:
    """Call the kernel's function with its Spec."""
    return FUNCTION(SPEC, *arguments)
