"""Settings of `learned_bypass`."""

from firmware.compat import Any
from firmware.config.kinds import Choice, Flag, Kind, Number, PerCell
from firmware.config.methods import MethodSettings, require_alone


class LearnedBypass(MethodSettings):
    def optional(self, settings: Any) -> dict[str, tuple[Kind, Any]]:
        return {
            "learning": (Choice(("drift", "need", "last_charge", "off")), "drift"),
            "learning_a": (Number(0.01, 2, whole=False), 1),
            "learning_b": (Number(0.01, 2, whole=False), 1),
            "learning_by_soc": (Flag(), False),
            "learning_average": (Number(1, 8), 1),
            "learning_freeze": (Flag(), False),
            "start_bypass_s": (PerCell(Number(0, 86_400), settings.cells), 0),
        }

    def check(self, settings: Any) -> None:
        require_alone(settings, "learning")


SETTINGS = LearnedBypass()
