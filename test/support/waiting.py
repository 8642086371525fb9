"""Tests wait for conditions, never for a fixed time."""

import os
import time

PATIENCE = float(os.environ.get("CARLA_BRIDGE_TEST_PATIENCE", 60))


def wait_until(condition, what, *, patience=PATIENCE, pause=lambda: time.sleep(0.01)):
    """Return the condition's first true value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {patience:g} s for {what}"
        pause()
    return value
