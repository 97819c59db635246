"""What any part needs to refuse a value. The kinds, which only a check needs, are apart."""

from firmware.compat import Any


class SettingError(ValueError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key + ": " + problem)
        self.key = key
        self.problem = problem


def shown(value: object) -> str:
    """A user's value for a message: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def is_plain(value: Any, depth: int = 4, limit: float = 0) -> bool:
    """Whether JSON data has only words for keys, and is shallow enough for a board's stack.

    With a `limit`, every number must also lie within it, which NaN does not.
    """
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            return False
        value = list(value.values())
    if isinstance(value, list):
        return depth > 0 and all(is_plain(item, depth - 1, limit) for item in value)
    return not (limit and isinstance(value, (int, float))) or -limit < value < limit
