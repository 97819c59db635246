"""The packs and uses that `make bench` compares methods on, as scenario documents."""

import random
from itertools import product
from typing import Any

Json = dict[str, Any]
DAYS = 21
_RATED_MAH = 3000
_MOHM = {"nmc": 17, "lfp": 10}
# Each cell draws from these ranges: capacity and resistance as shares of a new cell's, the leak
# in mA (0.04 is 1 % a month), and the first state of charge in percent.
_CONDITIONS = {
    "new": ((0.995, 1.005), (0.95, 1.05), (0.05, 0.1), (49, 51)),
    "mismatched": ((0.95, 1.05), (0.75, 1.25), (0.05, 0.25), (45, 55)),
    "aged": ((0.82, 0.9), (1.5, 2.5), (0.2, 1.5), (48, 52)),
}


def _pack(chemistry: str, cells: int, condition: str) -> Json:
    chance = random.Random(f"{chemistry} {cells} {condition}")
    scales = (_RATED_MAH, _MOHM[chemistry], 1, 1)
    keys = ("capacity_mah", "resistance_mohm", "leak_ma", "soc_pct")
    return {"chemistry": chemistry, "cells": cells} | {
        key: [round(scale * chance.uniform(*span), 3) for _ in range(cells)]
        for key, scale, span in zip(keys, scales, _CONDITIONS[condition])
    }


def _cycle(plugged_h: float, load_ma: float, load_h: float, rest_h: float) -> list[Json]:
    return [
        {"do": "charge", "hours": plugged_h, "stay": True},
        {"do": "discharge", "current_ma": load_ma, "hours": load_h},
        {"do": "rest", "hours": rest_h},
    ]


def _daily(capacity_mah: float) -> Json:
    """On the charger for the night; 70 % is used over the day."""
    return {"repeat": DAYS, "step": _cycle(10, 0.7 * capacity_mah / 6, 6, 8)}


def _irregular(capacity_mah: float) -> Json:
    """Gaps of hours to days, any depth, and every third charge cut short."""
    chance, steps = random.Random("irregular"), []
    while sum(step["hours"] for step in steps) < DAYS * 24:
        short = len(steps) % 9 == 6
        depth = chance.uniform(0.15, 0.4 if short else 0.75)
        plugged_h = 1 if short else chance.uniform(5, 14)
        steps += _cycle(plugged_h, depth * capacity_mah / 3, 3, chance.uniform(2, 60))
    return {"step": steps}


def _solar(capacity_mah: float) -> Json:
    """The evening uses what a small panel gave, so it fills up only after two days away."""
    steps = []
    for day in range(DAYS):
        used = {7: 0.02, 8: 0.02, 9: 0.6}.get(day % 10, 0.27)
        steps += _cycle(10, used * capacity_mah / 5, 5, 9)
    return {"source": {"kind": "solar", "current_ma": capacity_mah / 19}, "step": steps}


_USES = {"daily": _daily, "irregular": _irregular, "solar": _solar}


def scenarios() -> dict[tuple[str, int, str, str], Json]:
    found = {}
    for chemistry, cells, condition, use in product(_MOHM, (4, 16), _CONDITIONS, _USES):
        pack = _pack(chemistry, cells, condition)
        found[chemistry, cells, condition, use] = {"pack": pack} | _USES[use](
            sum(pack["capacity_mah"]) / cells
        )
    return found
