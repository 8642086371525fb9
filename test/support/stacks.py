"""Faulty driving stacks for the evaluation's tests: python -m support.stacks FAULT."""

import math
import os
import subprocess
import sys
import time
from dataclasses import replace

from carla_bridge.common.control.car import HOLD
from carla_bridge.common.runtime import callbacks
from carla_bridge.tools.driving.driver import Driver


class FaultyDriver(Driver):
    """The project's driver with one fault, which fault names."""

    fault, frames = "", 0

    def decide(self, state, step):
        if self.fault == "colour_blind":
            self._lights.showing = lambda colour: []
        if self.fault == "blind":
            self._objects.all.clear()
        actuation = super().decide(state, step)
        self.frames += actuation is not None
        if actuation and self.fault == "swerving":
            weaving = 0.5 * math.sin(self.frames * step * 1.5)
            return replace(actuation, steering_angle=actuation.steering_angle + weaving)
        if self.frames == 20 and self.fault in ("dying", "hanging", "forking"):
            sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
            orphan = subprocess.Popen(sleeper, start_new_session=True)
            print(f"orphan {orphan.pid} \x1b[31m<img src=x onerror=alert(1)>\0 ]]>", flush=True)
            if self.fault == "forking":
                subprocess.Popen(sleeper, start_new_session=True, env={})
            else:
                os._exit(3) if self.fault == "dying" else time.sleep(600)
        return actuation and (HOLD if self.fault == "standing" else actuation)


if __name__ == "__main__":
    FaultyDriver.fault = sys.argv.pop(1)
    callbacks.spin(FaultyDriver, help_text="")
