"""What a calibration record may hold. A new correction must also pass trim_rules.py."""

from firmware.compat import Any
from firmware.config.kinds import Number
from firmware.config.values import SettingError, is_plain, shown

CHANNELS = tuple("cell_" + str(cell) for cell in range(1, 17)) + ("pack", "current")
_CORRECTION = Number(-50_000, 50_000, why="what calibration can explain")


def check(stored: dict[str, Any]) -> None:
    if not is_plain(stored):
        raise SettingError("calibration", "is damaged; type `calibrate reset`")
    for channel, pair in stored.items():
        if channel not in CHANNELS or not isinstance(pair, list) or len(pair) != 2:
            raise SettingError("calibration", shown(channel) + " is not a channel with two numbers")
        _CORRECTION.check(channel + " gain", pair[0])
        _CORRECTION.check(channel + " offset", pair[1])
