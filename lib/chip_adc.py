"""The RP2040's own converter."""

from machine import ADC, Pin

from firmware.compat import micropython


class ChipAdc:
    def __init__(self, pins: tuple[int, ...], select_pin: int = 0, steady: int = 0) -> None:
        """It takes what every converter's driver is given, and needs only the pins."""
        self._readers = tuple(ADC(Pin(number)).read_u16 for number in pins)

    @micropython.viper
    def read_sum(self, source: int, count: int) -> int:
        read = self._readers[source]
        total = 0
        for _ in range(count):
            total += int(read()) >> 4
        return total
