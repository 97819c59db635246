"""Per-channel corrections: true = measured * (1 + gain_ppm / 1e6) + offset."""

from firmware.compat import Any, borrow


class Calibration:
    """`stored` maps a channel to [gain_ppm, offset]. Offsets are microvolts; for current, mA."""

    def __init__(self, stored: dict[str, Any]) -> None:
        if stored != {}:
            borrow("firmware.config.trim_record", "check")(stored)
        self.stored = stored

    def gain_ppm(self, channel: str) -> int:
        return int(self.stored.get(channel, (0, 0))[0])

    def offset(self, channel: str) -> int:
        return int(self.stored.get(channel, (0, 0))[1])
