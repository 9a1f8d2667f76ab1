"""Let the members of a study share what they have in common, such as their terrain.

Outside a study nothing is kept, as a file may change between two runs.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

Value = TypeVar("Value")

# What the last member used, and what this one has so far. All else is forgotten.
_kept: list[dict[Hashable, Any]] = []


@contextlib.contextmanager
def reusing() -> Iterator[None]:
    _kept[:] = {}, {}
    try:
        yield
    finally:
        _kept.clear()


def next_member() -> None:
    if _kept:
        _kept[:] = _kept[1], {}


def forget() -> None:
    """Have the next member read all of its files again."""
    for kept in _kept:
        kept.clear()


def reused(key: Hashable, compute: Callable[[], Value]) -> Value:
    """compute(), or what that gave for the same key. Callers must not change the value."""
    if not _kept:
        return compute()
    last, present = _kept
    if key not in present:
        present[key] = last[key] if key in last else compute()
    value: Value = present[key]
    return value
