"""What the app does while the outputs are off. A board has this only on loan."""

import sys

from firmware.bms import Bms
from firmware.compat import Any
from firmware.control import LONGEST_STEP_MS
from firmware.sense.scan import Scanner
from lib.reset_cause import mark_stop, reset_cause


def log_boot(app: Any) -> None:
    app.recorder.add("boot", reset_cause(sys.platform), {})
    app.recorder.write(True)


def log_stop(app: Any) -> None:
    mark_stop(sys.platform)
    if app.bms:
        app.recorder.watch(app.bms.controller)
    name = "crash" if app.problem.startswith("crash") else "ctrl_c"
    app.recorder.add("stop", name, {"reason": app.problem[:120]})
    app.recorder.write(True)


def look_again(bms: Bms) -> None:
    """Looking is harmless now, and old voltages would mislead."""
    controller = bms.controller
    try:
        scanner = Scanner(bms.settings, controller.reading)
        scanner.scan_cells()
        scanner.scan_others()
        controller.converter.convert(LONGEST_STEP_MS)
    except Exception as error:  # the sensing may be what crashed
        controller.reading.valid = 0
        print("cannot measure: " + repr(error))
