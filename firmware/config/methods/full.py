"""Settings of `full`."""

from firmware.compat import Any
from firmware.config.kinds import Kind, Number
from firmware.config.methods import MethodSettings
from firmware.config.values import SettingError


class Full(MethodSettings):
    def optional(self, settings: Any) -> dict[str, tuple[Kind, Any]]:
        return {
            "charge_dwell_s": (Number(10, 600), 30),
            "hold_limit_s": (Number(600, 172_800), 43_200),
        }

    def check(self, settings: Any) -> None:
        if settings.cell.why_never_full:
            raise SettingError(
                "charge", f'{settings.cell.why_never_full}; use charge = "target_soc"'
            )


SETTINGS = Full()
