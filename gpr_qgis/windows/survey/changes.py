"""What the dialog has changed and not yet saved."""

from __future__ import annotations

from typing import Any

Key = tuple[str, ...]


class Changes(dict[Key, Any]):
    """Keys of the recipe and their new values, in the order in which they apply. None removes."""

    def __init__(self) -> None:
        super().__init__()
        self._unsettled: set[Key] = set()

    def put(self, key: Key, value: Any, *, settles: bool = True) -> None:
        """Change a key. Unless this `settles` it, a key that was assumed stays marked so."""
        if settles:
            self._unsettled.discard(key)
        elif key not in self:
            self._unsettled.add(key)
        for inside in [each for each in self if each[: len(key)] == key]:
            del self[inside]
        self[key] = value

    def drop(self, saved: dict[Key, Any]) -> None:
        """Forget those that were saved, unless they have changed again since."""
        for key, value in saved.items():
            if key in self and self[key] == value:
                del self[key]

    def request(self) -> dict[str, Any]:
        """The changes as the engine takes them."""
        unsettled = [".".join(key) for key in self if key in self._unsettled]
        return {"changes": list(self.items()), "unsettled": unsettled}
