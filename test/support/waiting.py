"""Waits for conditions. Tests never wait for a fixed time."""

import os
import time

TIMEOUT = float(os.environ.get("CARLA_BRIDGE_TEST_PATIENCE", 60))


def wait_until(condition, what, *, timeout=TIMEOUT, pause=lambda: time.sleep(0.01)):
    """Poll a condition, and return its first true value.

    Fail after timeout seconds, with a message that names what was awaited.
    """
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout:g} s for {what}"
        pause()
    return value
