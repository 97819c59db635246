"""Each method's own settings, apart from its code so that checking them imports no method."""

from firmware.boards.board import Board
from firmware.compat import Any, load
from firmware.config.kinds import Kind


class MethodSettings:
    def optional(self, settings: Any) -> dict[str, tuple[Kind, Any]]:
        """Setting: (kind, default). Only the required settings are known by now."""
        return {}

    def check(self, settings: Any) -> None:
        """Called if the method is configured. Fits defaults, and refuses what cannot work."""

    def suits(self, board: Board) -> bool:
        """Whether a board gets the best out of the method. The simulator picks one that does."""
        return True


def settings_of(method: str) -> MethodSettings:
    return load("firmware.config.methods." + method, "SETTINGS")


def optional_of(settings: Any, methods: list[str]) -> dict[str, tuple[Kind, Any]]:
    table: dict[str, tuple[Kind, Any]] = {}
    for method in methods:
        table.update(settings_of(method).optional(settings))
    return table
