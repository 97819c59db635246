"""Walks the multiplexer and fills a reading with converter counts."""

from firmware.boards.board import Board
from firmware.compat import borrow, ints, load
from firmware.config.settings import Settings
from firmware.sense.reading import Reading
from lib.analog_mux import AnalogMux
from lib.contact import Contact


def _mux(board: Board, select_pin: int | None) -> AnalogMux:
    filtered = sum({1 << source for source, _ in board.cell_channels})
    adc = load(*board.converter)(board.adc_spi or board.adc_pins, select_pin, filtered)
    return AnalogMux(board.mux_pins, adc, board.oversampling, board.mux_settle_us)


class Scanner:
    def __init__(self, settings: Settings, reading: Reading) -> None:
        board = settings.hardware
        self._reading = reading
        routes = borrow("firmware.sense.routes", "routes")(settings)
        self._cell_route, self._other_route, self._second_route = routes[:3]
        self._top_up_route, self._load_route = routes[3:]
        self._mux = _mux(board, board.adc_select_pin)
        self._second_mux = _mux(board, board.second_select_pin) if self._second_route else None
        self._top_up_raw = ints(1)
        self._top_up_scale = board.top_up_full_scale_mw >> 4
        self._plug = Contact(board.plug_pin)
        self._hatch = Contact(board.hatch_pin)
        self._cells_read = False

    def scan_cells(self) -> None:
        """The balancers must be off and settled."""
        self._cells_read = self._mux.scan(self._cell_route, self._reading.raw)
        if self._second_mux:
            reading = self._reading
            reading.second_fresh = self._second_mux.scan(self._second_route, reading.second_raw)

    def scan_others(self) -> None:
        reading = self._reading
        reading.fresh = self._mux.scan(self._other_route, reading.raw) and self._cells_read
        if self._top_up_route and self._mux.scan(self._top_up_route, self._top_up_raw):
            reading.top_up_mw = self._top_up_raw[0] * self._top_up_scale >> 12
        if self._load_route and not self._mux.scan(self._load_route, reading.load_raw):
            reading.fresh = False
        reading.plug = self._plug.closed()
        reading.hatch = self._hatch.closed()
