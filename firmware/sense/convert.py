"""From converter counts to a calibrated reading."""

from firmware.compat import Any, borrow, const, ints, micropython, ptr32
from firmware.config.settings import Settings
from firmware.sense.calibration import Calibration
from firmware.sense.plausibility import mismatch_limit_mv, open_wire
from firmware.sense.reading import CELLS_OK, CONVERTER_OK, CURRENT_OK, Reading
from firmware.sense.thermistors import convert_probes

# Slots of Reading.raw, repeated as literals because viper inlines only a module's own constants.
_ZERO = const(0)
_ZERO_B = const(1)
_REFERENCE = const(2)
_REFERENCE_B = const(3)
_PACK = const(4)
_PORT = const(5)
_CURRENT = const(6)
_CURRENT_ZERO = const(7)
_FIRST_CELL = const(11)

# Slots of `trim`, which holds all that the viper passes know about this board. trim.py makes it.
_ZERO_RAW = const(0)
_UV_PER_COUNT_Q8 = const(1)
_ZERO_Q3 = const(2)
_SPAN_Q3 = const(3)
_SPAN_MIN = const(4)
_SPAN_MAX = const(5)
_REFERENCE_UV_Q8 = const(6)
_PACK_TRIM = const(7)  # a factor, a divisor and an offset
_CURRENT_TRIM = const(10)  # likewise
_CELL_TRIMS = const(13)  # a factor and an offset for each

OFFSET_BIAS = const(65_536)  # keeps negative offsets out of the array
_SMOOTH_MS = const(2000)
_MAX_AGE_MS = const(1_000_000)
_MOST_MA = const(1_000_000)  # past every limit, and still a small int in microampere-seconds
_ZERO_MAX_RAW = const(1500)
REFERENCE_LIMIT_BP = const(80)


@micropython.viper
def _follow_references(reading: object, raw: ptr32, trim: ptr32, was_valid: int) -> bool:
    """Find the converter's zero and scale. False if the references cannot be believed."""
    fields: Any = reading
    zeros = raw[_ZERO] + raw[_ZERO_B]
    span = raw[_REFERENCE] - raw[_ZERO]
    span_b = raw[_REFERENCE_B] - raw[_ZERO_B]
    least = span if span < span_b else span_b
    most = span + span_b - least
    if zeros > 2 * _ZERO_MAX_RAW or least <= trim[_SPAN_MIN] or most >= trim[_SPAN_MAX]:
        fields.mux_stuck = 1
        return False
    fields.mux_stuck = 0
    error_bp = (most - least) * 10_000 // span
    fields.reference_error_bp = error_bp
    if error_bp > REFERENCE_LIMIT_BP:
        return False
    # Their noise would land on every channel at once, and the rail only moves slowly.
    zero_q3 = zeros << 2
    span_q3 = (span + span_b) << 2
    if was_valid:
        zero_q3 = trim[_ZERO_Q3] + ((zero_q3 - trim[_ZERO_Q3]) >> 2)
        span_q3 = trim[_SPAN_Q3] + ((span_q3 - trim[_SPAN_Q3]) >> 2)
    trim[_ZERO_Q3] = zero_q3
    trim[_SPAN_Q3] = span_q3
    span = (span_q3 + 4) >> 3
    trim[_ZERO_RAW] = (zero_q3 + 4) >> 3
    trim[_UV_PER_COUNT_Q8] = (trim[_REFERENCE_UV_Q8] + (span >> 1)) // span
    return True


@micropython.viper
def _scaled(counts: int, uv_per_count_q8: int, factor_q14: int) -> int:
    """Microvolts at the pin times a factor under 4, inside 31 bits."""
    pin_uv = counts * uv_per_count_q8 >> 8
    return ((pin_uv >> 8) * factor_q14 + ((pin_uv & 255) * factor_q14 >> 8)) >> 6


@micropython.viper
def _scale_pack(reading: object, raw: ptr32, trim: ptr32) -> int:
    """Fill in the pack's and the port's voltage, and return the pack's."""
    fields: Any = reading
    zero = trim[_ZERO_RAW]
    uv_per_count_q8 = trim[_UV_PER_COUNT_Q8]
    factor_q14 = trim[_PACK_TRIM]
    divisor = trim[_PACK_TRIM + 1]
    pack_mv = int(_scaled(raw[_PACK] - zero, uv_per_count_q8, factor_q14)) // divisor
    pack_mv += trim[_PACK_TRIM + 2] - OFFSET_BIAS
    fields.pack_mv = pack_mv
    fields.port_mv = int(_scaled(raw[_PORT] - zero, uv_per_count_q8, factor_q14)) // divisor
    return pack_mv


@micropython.viper
def _scale_current(reading: object, raw: ptr32, trim: ptr32) -> bool:
    fields: Any = reading
    middle = raw[_CURRENT_ZERO]
    if middle <= 29_000 or middle >= 36_500:  # the amplifier idles at half the rail
        fields.current_failed = 1
        return False
    fields.current_failed = 0
    divisor = trim[_CURRENT_TRIM + 1]
    scaled = int(_scaled(raw[_CURRENT] - middle, trim[_UV_PER_COUNT_Q8], trim[_CURRENT_TRIM]))
    ma = (scaled + (divisor >> 1)) // divisor + trim[_CURRENT_TRIM + 2] - OFFSET_BIAS
    fields.current_ma = _MOST_MA if ma > _MOST_MA else -_MOST_MA if ma < -_MOST_MA else ma
    return True


@micropython.viper
def _scale_cells(
    reading: object, raw: ptr32, trim: ptr32, cell_uv: ptr32, cell_mv: ptr32, cells: int
) -> int:
    """Fill in the cells and their extremes, and return their sum."""
    zero = trim[_ZERO_RAW]
    uv_per_count_q8 = trim[_UV_PER_COUNT_Q8]
    high_mv = -1
    low_mv = 1 << 20
    high = 0
    low = 0
    sum_mv = 0
    for cell in range(cells):
        pin_uv = (raw[_FIRST_CELL + cell] - zero) * uv_per_count_q8 >> 8
        gain_q14 = trim[_CELL_TRIMS + 2 * cell]
        uv = ((pin_uv >> 8) * gain_q14 + ((pin_uv & 255) * gain_q14 >> 8)) >> 6
        uv += trim[_CELL_TRIMS + 1 + 2 * cell] - OFFSET_BIAS
        if uv < 0:
            uv = 0
        mv = (uv + 500) // 1000
        cell_uv[cell] = uv
        cell_mv[cell] = mv
        sum_mv += mv
        if mv > high_mv:
            high_mv = mv
            high = cell
        if mv < low_mv:
            low_mv = mv
            low = cell
    fields: Any = reading
    fields.high_mv = high_mv
    fields.high_cell = high + 1
    fields.low_mv = low_mv
    fields.low_cell = low + 1
    fields.sum_mv = sum_mv
    return sum_mv


@micropython.viper
def _smooth(steady_uv: ptr32, cell_uv: ptr32, cells: int, weight_q6: int) -> object:
    for cell in range(cells):
        steady_uv[cell] += (cell_uv[cell] - steady_uv[cell]) * weight_q6 + 32 >> 6


class Converter:
    def __init__(self, settings: Settings, calibration: Calibration, reading: Reading) -> None:
        self._settings = settings
        self._reading = reading
        self._cells = settings.cells
        self._mismatch_limit_mv = mismatch_limit_mv(settings)
        self._cell_uv = ints(self._cells)
        self.calibrate(calibration)

    def calibrate(self, calibration: Calibration) -> None:
        tables = borrow("firmware.sense.trim", "tables")
        self._trim, self._decikelvin = tables(self._settings, calibration)
        self._was_valid = 0

    def convert(self, elapsed_ms: int) -> None:
        """Turn `reading.raw` into everything else that the reading holds."""
        reading = self._reading
        valid = 0
        if not reading.fresh:
            reading.age_ms = min(reading.age_ms + elapsed_ms, _MAX_AGE_MS)
        else:
            reading.age_ms = 0
            if _follow_references(reading, reading.raw, self._trim, self._was_valid):
                valid = CONVERTER_OK | self._convert_others(reading)
                if self._convert_voltages(reading):
                    valid |= CELLS_OK
                    self._steady(elapsed_ms)
        reading.valid = valid
        self._was_valid = valid & CELLS_OK

    def _convert_others(self, reading: Reading) -> int:
        trim, settings = self._trim, self._settings
        valid = convert_probes(
            reading, reading.raw, trim[_ZERO_RAW], self._decikelvin, settings.thermistors
        )
        if settings.current_sensor and _scale_current(reading, reading.raw, trim):
            valid |= CURRENT_OK
        return valid

    def _convert_voltages(self, reading: Reading) -> bool:
        raw = reading.raw
        off_mv = _scale_cells(reading, raw, self._trim, self._cell_uv, reading.cell_mv, self._cells)
        off_mv -= _scale_pack(reading, raw, self._trim)
        reading.open_wire = open_wire(reading, self._settings.overvoltage_mv)
        if reading.open_wire:
            reading.mismatch_mv = 0
            return False
        reading.mismatch_mv = off_mv = off_mv if off_mv > 0 else -off_mv
        return off_mv <= self._mismatch_limit_mv

    def _steady(self, elapsed_ms: int) -> None:
        weight_q6 = 64
        if elapsed_ms < _SMOOTH_MS and self._was_valid:
            weight_q6 = 1 + elapsed_ms * 63 // _SMOOTH_MS
        _smooth(self._reading.steady_uv, self._cell_uv, self._cells, weight_q6)
