"""Lets a charger that takes a limit bring its current down before the switch opens."""

from firmware.drive.outputs import Outputs
from firmware.method import Context
from firmware.protect import CHARGE
from firmware.sense.reading import CELLS_OK, CURRENT_OK


class WindDown:
    def __init__(self, context: Context, outputs: Outputs) -> None:
        settings = context.settings
        self._context = context
        self._outputs = outputs
        self._stopped_ma = max(2 * context.ledger.idle_ma, settings.charger_limit_ma // 50)
        self._no_wait_mv = max(settings.full_mv) + settings.cell.margin_mv * 3 // 2
        self._at_zero_ms = 0
        self._ignored_in = -1  # the number of the last charge whose charger did not wind down

    def step(self, elapsed_ms: int) -> bool:
        """Whether a switch that is no longer wanted stays closed while the current falls."""
        context, outputs = self._context, self._outputs
        reading = context.reading
        if not (outputs.charge and context.faults.allowed & CHARGE):
            self._at_zero_ms = 0
            return False  # a trip never waits
        if outputs.charge_limit_permille:
            self._at_zero_ms = 0
        elif self._at_zero_ms < context.settings.obey_ms:
            self._at_zero_ms += elapsed_ms
        if not reading.valid & CELLS_OK or self._ignored_in == context.charge.number:
            return False
        if not self._at_zero_ms:
            return True
        measured = reading.valid & CURRENT_OK
        if measured and abs(reading.current_ma) <= self._stopped_ma:
            return False
        if self._at_zero_ms < context.settings.obey_ms and reading.high_mv < self._no_wait_mv:
            return True
        if reading.current_ma > 0 if measured else reading.high_mv >= self._no_wait_mv:
            self._ignored_in = context.charge.number
        return False
