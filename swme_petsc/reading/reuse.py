"""Let the members of a study share what they have in common, such as their terrain.

A study makes one `Cache`, and hands it to `build_case` for each member. A single run gets one of its own, as
a file may change between two runs.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cache:
    """What the last member of a study used, and what the present one has used so far.

    Only with `keeps_ground` does it hold the geometry of the cells, which is as large as a run's own arrays.
    """

    def __init__(self, keeps_ground: bool = False) -> None:
        self.keeps_ground = keeps_ground
        self._last: dict[Hashable, Any] = {}
        self._present: dict[Hashable, Any] = {}
        #: These small values, such as checksums, are kept for all members. One rank may send them to others.
        self.facts: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.keeps_ground,)  # A case that is sent to another rank leaves the contents behind.

    def next_member(self) -> None:
        """Forget all that the present member has not used, apart from the facts."""
        self._last, self._present = self._present, {}

    def clear(self) -> None:
        """Have the next member read all of its files again."""
        self._last, self._present, self.facts = {}, {}, {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return compute(), or what that gave for the same key. Callers must not change the value."""
        if key not in self._present:
            self._present[key] = self._last[key] if key in self._last else compute()
        value: Value = self._present[key]
        return value

    def fact(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Do what `get` does, for a small value that is kept however many members have not used it."""
        if key not in self.facts:
            self.facts[key] = compute()
        value: Value = self.facts[key]
        return value
