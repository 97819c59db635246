"""The order in which a scan visits the channels. A board has this only on loan."""

from firmware.compat import Ints, ints_of
from firmware.config.settings import Settings
from firmware.sense.reading import FIRST_CELL, SIGNALS


def routes(settings: Settings) -> tuple[Ints, ...]:
    """The cells, the other signals, the second path, top-up and the load. Unused ones are empty."""
    board = settings.hardware
    cells = _route(FIRST_CELL, list(board.cell_channels[: settings.cells]))
    others = [board.channels[name] for name in SIGNALS]
    has_second_path = "triplet" in settings.balance and settings.triplet_redundant
    return (
        cells,
        _route(0, others),
        cells + _route(0, others[:4]) if has_second_path else _route(0, []),
        _route(0, [board.top_up_channel] if "top_up" in settings.balance else []),
        _route(0, [board.load_channel] if settings.precharge_ms else []),
    )


def _route(first_slot: int, channels: list[tuple[int, int]]) -> Ints:
    """(slot, converter input, address) for each channel, so that each address settles once."""
    stops = sorted((at, source, first_slot + index) for index, (source, at) in enumerate(channels))
    return ints_of([value for at, source, slot in stops for value in (slot, source, at)])
