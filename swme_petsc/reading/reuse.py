"""Let the members of a study share what they have in common, such as their terrain.

A study makes one `Cache`, and hands it to `build_case` for each member. A single run gets one that keeps
nothing, as a file may change between two runs.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cache:
    """What the last member of a study used, and what the present one has used so far."""

    def __init__(self, keeps: bool = True) -> None:
        self._keeps = keeps
        self._last: dict[Hashable, Any] = {}
        self._present: dict[Hashable, Any] = {}

    def next_member(self) -> None:
        """Forget all that the present member has not used."""
        self._last, self._present = self._present, {}

    def clear(self) -> None:
        """Have the next member read all of its files again."""
        self._last, self._present = {}, {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return compute(), or what that gave for the same key. Callers must not change the value."""
        if not self._keeps:
            return compute()
        if key not in self._present:
            self._present[key] = self._last[key] if key in self._last else compute()
        value: Value = self._present[key]
        return value


NO_CACHE = Cache(keeps=False)
