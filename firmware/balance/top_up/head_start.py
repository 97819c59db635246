"""In the cooperating mode, lagging modules are fed while the series charger runs."""

from firmware.balance.surplus import certain_charges_bp
from firmware.balance.top_up.modules import split
from firmware.compat import const, ints
from firmware.method import Context

_AT_ONCE = const(4)  # what the circuits' shared supply can feed
_SHARE = const(0.85)  # of the lag that the voltage shows; the rest is made up at the top
_LEAST_BP = const(100)


class HeadStart:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._left_ms = ints(context.settings.cells // context.settings.top_up_span)
        self.mask = 0

    def plan(self) -> None:
        """From the rested voltages at the start of a charge. It allocates."""
        context, settings = self._context, self._context.settings
        error_uv = settings.hardware.cell_error_mv * 333 + settings.cell.hysteresis_mv * 1000
        charges_bp = certain_charges_bp(context.ocv, context.reading.steady_uv, error_uv, _LEAST_BP)
        charges_bp = charges_bp or [0] * settings.cells
        ms_per_bp = _SHARE * settings.capacity_mah * 360 / settings.top_up_ma
        for module, cells_bp in enumerate(split(charges_bp, settings.top_up_span)):
            lag_ms = (max(charges_bp) - max(cells_bp)) * ms_per_bp
            self._left_ms[module] = int(min(lag_ms, settings.top_up_timeout_s * 1000))
        self.spend(0)

    def spend(self, fed_ms: int) -> None:
        fed_mask, self.mask, count = self.mask, 0, 0
        for module in range(len(self._left_ms)):
            if fed_mask >> module & 1:
                self._left_ms[module] = max(0, self._left_ms[module] - fed_ms)
            if self._left_ms[module] and count < _AT_ONCE:
                self.mask |= 1 << module
                count += 1
