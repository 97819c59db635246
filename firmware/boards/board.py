"""What a board must say about itself. The defaults are the parts that the boards share."""


class Board:
    name: str
    chip: str  # "rp2" or "esp32"
    max_cells: int

    # Pins. A board without one of them says None.
    mux_pins: tuple[int, ...]
    charge_pin: int
    discharge_pin: int
    trip_pin: int | None = None  # opens a breaker in series with both switches
    heater_pin: int | None = None
    charge_limit_pin: int | None = None
    plug_pin: int | None = None
    hatch_pin: int | None = None
    bypass_pins: tuple[int, ...] = ()  # none: the bypass switches are on the latch
    latch_spi: tuple[int, int, int, int] | None = None  # bus, clock, data out, data in
    latch_pins: tuple[int, int] = (0, 0)  # strobe, output enable (active low)
    latch_bytes = 0
    # Timed lines of the inductive balancer: store, release up, release down. PIO needs a run.
    phase_pins: tuple[int, int, int] | None = None
    # The first of four latch chips that route them: 16 bits of "runs" and 16 of "goes up", one
    # for each junction. The top bit of "runs" sends the store line to the chain switches instead.
    transfer_latch = 0
    # A second measuring path on the converter's bus, with the first one's multiplexer map, and
    # the first of two latch chips for the switches that it puts in series with the bypasses.
    second_select_pin: int | None = None
    second_latch = 0
    # Top-up circuits: their supply's switch and their voltage as PWM, the first of two latch chips
    # for their relays, and where the supply's power is measured.
    top_up_pins: tuple[int, int] | None = None
    top_up_latch = 0
    top_up_channel = (0, 0)
    top_up_full_scale_mv = 17_000
    top_up_full_scale_mw = 50_000
    # An MCP2515 on the converter's bus; a precharge switch, and a divider like the pack's.
    can_select_pin: int | None = None
    precharge_pin: int | None = None
    load_channel = (6, 0)

    # The converter: its driver as (module, class), and either its pins or its bus.
    converter = ("lib.mcp3208", "Mcp3208")
    adc_pins: tuple[int, ...] = ()
    adc_spi: tuple[int, int, int, int] | None = None
    adc_select_pin = 0
    oversampling: int
    sample_us: int
    mux_settle_us = 40
    balance_settle_ms = 4  # eight time constants of the tap filter

    # Where each signal arrives: (converter input, multiplexer address).
    cell_channels: tuple[tuple[int, int], ...]
    channels: dict[str, tuple[int, int]]

    # Analog parts.
    rail_mv = 3300
    reference_mv = 2500
    cell_divider_milli = 1500
    pack_divider_milli: int
    pack_max_mv = 72_000  # what the amplifiers, the supply and the switches are rated for
    current_gain = 20
    shunt_uohm: int
    thermistor_ohm = 10_000
    thermistor_beta = 3435
    thermistor_pullup_ohm = 10_000
    cell_error_mv: int  # worst case before calibration; docs/boards.md has the budget

    bypass_ohm = 33
    bypass_budget_mw: int

    inductor_uh = 22
    inductor_tolerance_pct = 20
    inductor_peak_ma = 1250
    loop_mohm = 100  # inductor, switch, fuse and cell
    dead_ns = 64
