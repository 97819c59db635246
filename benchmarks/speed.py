"""How the simulator's time and memory grow: `python benchmarks/speed.py`. Not on Windows."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

RUNS = ((16, 1), (16, 36), (16, 365), (2, 36), (4, 36), (8, 36))  # cells, days
_SCENARIO = """
repeat = {days}
[pack]
chemistry = "nmc"
cells = {cells}
capacity_mah = {capacities}
leak_ma = {leaks}
[[step]]
do = "charge"
hours = 10
stay = true
[[step]]
do = "discharge"
current_ma = 350
hours = 6
[[step]]
do = "rest"
hours = 8
"""


def measure(cells: int, days: int) -> tuple[float, float, int]:
    """CPU seconds and peak megabytes of `evencell sim --json`, and the charges that ended full."""
    capacities = [3000 - 10 * (cell * 7 % 16) for cell in range(cells)]
    leaks = [cell * 5 % 16 / 10 for cell in range(cells)]
    with tempfile.TemporaryDirectory(prefix="evencell-") as folder:
        scenario, result = Path(folder, "scenario.toml"), Path(folder, "result.json")
        text = _SCENARIO.format(days=days, cells=cells, capacities=capacities, leaks=leaks)
        scenario.write_text('board = "pico-16s"' + text)
        command = [str(Path(sys.executable).with_name("evencell")), "sim", str(scenario), "--json"]
        with result.open("w") as file, subprocess.Popen(command, stdout=file) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{cells} cells for {days} days did not end well")
        full = sum(step.get("ended") == "full" for step in json.loads(result.read_text())["steps"])
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return usage.ru_utime + usage.ru_stime, peak_mb, full


if __name__ == "__main__":
    print("cells  days  CPU s  peak MB  full charges")
    for cells, days in RUNS:
        seconds, megabytes, full = measure(cells, days)
        print(f"{cells:5}{days:6}{seconds:7.1f}{megabytes:9.1f}{full:14}", flush=True)
