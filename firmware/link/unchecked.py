"""Shows stored settings that failed their check, and so may hold anything."""

from firmware.compat import Any
from firmware.config.kinds import is_text
from firmware.config.values import shown

_MOST_KEYS = 100
_MOST_ITEMS = 41  # the longest list that a setting takes


def fit_to_show(given: dict[str, Any]) -> dict[str, Any]:
    if isinstance(given.get("profile"), dict):
        given["profile"] = given["profile"].get("name")
    return {_item(key): _value(given[key]) for key in sorted(given)[:_MOST_KEYS]}


def _value(value: Any) -> Any:
    return [_item(one) for one in value[:_MOST_ITEMS]] if isinstance(value, list) else _item(value)


def _item(value: Any) -> Any:
    if isinstance(value, str):
        return "".join(letter if is_text(letter) else "?" for letter in value[:120])
    is_number = isinstance(value, (bool, int, float)) and -1e9 < value < 1e9
    return value if is_number or value is None else shown(value)
