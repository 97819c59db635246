"""How much each cell may still be bled today, and whether a leak is the reason it ran out."""

from firmware.compat import Any, const
from firmware.estimate.ledger import since
from firmware.method import Context

_DAY_S = const(86_400)
_BOOKED_AHEAD = const(0.1)  # of the budget
_LEAK_PCT = const(1.0)
_BLED_DOUBT = const(0.25)  # capacities and the voltage table are only so good


class Budget:
    """A day begins with the first bleeding. Time spent unpowered does not count."""

    def __init__(self, context: Context) -> None:
        settings = context.settings
        self._context = context
        self._mas_per_pct = settings.capacity_mah * 36
        self._daily_mas = settings.triplet_budget_pct * self._mas_per_pct
        self._spent_mas = [0] * settings.cells
        # Flash holds these, which run ahead, so that no power cut gives any budget back.
        self._booked_mas = [0] * settings.cells
        self._day_s = 0
        self._charging = False
        self._marks = (context.ledger.uptime_s, list(context.ledger.taken_mas))
        self._rest_start_pct: list[float] = []
        self._rest_bled_pct = [0.0] * settings.cells

    def allows(self, cell: int) -> bool:
        return self._spent_mas[cell] < self._daily_mas

    def count(self) -> None:
        """Outside a charge, all that the ledger has taken from a cell was bled by triplet."""
        was_charging, self._charging = self._charging, self._context.charge.running
        ledger = self._context.ledger
        uptime_s, taken_mas = self._marks
        self._marks = (ledger.uptime_s, list(ledger.taken_mas))
        if any(self._spent_mas):
            self._day_s += since(ledger.uptime_s, uptime_s)
        if self._day_s >= _DAY_S:
            if max(self._spent_mas) < self._daily_mas / 2:
                self._context.faults.withdraw("bleed_budget")
            self._day_s = 0
            self._spent_mas, self._booked_mas = [0] * len(taken_mas), [0] * len(taken_mas)
        for cell, then_mas in enumerate(taken_mas):
            if not (was_charging and self._charging):
                bled_mas = max(0, since(ledger.taken_mas[cell], then_mas))
                self._spent_mas[cell] += bled_mas
                self._rest_bled_pct[cell] += bled_mas / self._mas_per_pct

    def book_ahead(self, mask: int) -> None:
        spent_mas, booked_mas = self._spent_mas, self._booked_mas
        cells = range(len(spent_mas))
        if any(mask >> cell & 1 and spent_mas[cell] >= booked_mas[cell] for cell in cells):
            self._booked_mas = [mas + int(self._daily_mas * _BOOKED_AHEAD) for mas in spent_mas]
            self._context.wants_saving = True

    def end_rest(self) -> None:
        self._rest_start_pct = []

    def watch(self, cell_mv: list[float]) -> None:
        """A plain imbalance uses the budget up too. A leak also keeps the gap from closing."""
        context = self._context
        soc_pct = [context.ocv.soc_bp_at(int(mv * 1000)) / 100 for mv in cell_mv]
        if not self._rest_start_pct:
            self._rest_start_pct, self._rest_bled_pct = soc_pct, [0.0] * len(soc_pct)
        live = [cell for cell, mv in enumerate(cell_mv) if mv >= context.settings.undervoltage_mv]
        spent = [cell for cell in live if not self.allows(cell)]
        if not spent:
            return
        bled_pct = self._rest_bled_pct
        lost_pct = [a - b - bled for a, b, bled in zip(self._rest_start_pct, soc_pct, bled_pct)]
        lowest = min(live, key=lambda cell: cell_mv[cell])
        beyond_pct = lost_pct[lowest] - max(lost_pct[cell] for cell in spent)
        if beyond_pct > _LEAK_PCT + _BLED_DOUBT * max(bled_pct):
            context.faults.report("bleed_budget", lowest + 1)

    def used_pct(self) -> list[int]:
        return [min(100, round(100 * mas / self._daily_mas)) for mas in self._spent_mas]

    def save(self) -> dict[str, Any]:
        spent_mas = [max(pair) for pair in zip(self._spent_mas, self._booked_mas)]
        return {"spent_mas": spent_mas, "day_s": self._day_s}

    def load(self, saved: dict[str, Any]) -> None:
        self._spent_mas = [int(saved["spent_mas"][cell]) for cell in range(len(self._spent_mas))]
        self._day_s = int(saved["day_s"])
