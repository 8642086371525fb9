"""Checks the bridge's fast paths at start-up, and describes them for the doctor command."""

import time
from collections.abc import Callable
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.common.runtime.hidden_node import hidden_node
from carla_bridge.common.self_checks import require
from carla_bridge.convert import states

DISCOVERY_SECONDS = 2.5
"""How long the doctor listens for a running bridge, which reports once a second."""


def check_client_memory() -> None:
    """Check that the CARLA client's objects have the size that the fast path expects.

    Their values cannot be checked yet, because only a server creates snapshots. They are compared
    later, in every frame.
    """
    require(states.has_known_layout(), "the CARLA client's objects have an unexpected size")


CLIENT_MEMORY = FastPath("client_memory", check_client_memory)


def choose_fast_paths(warn: Callable[[str], None], *, allowed: bool, remember: bool = True) -> None:
    """Switch off each imported fast path that fails its check, or all of them if not allowed.

    With remember, the results of the checks may be cached between runs.
    """
    for path in FastPath.by_name.values():
        if allowed:
            path.verify(warn, remember=remember)
        else:
            path.switch_off("fast_paths is false")
    states.reads_memory = CLIENT_MEMORY.is_on
    reason = "the CARLA client's memory does not hold what its getters return"
    states.on_mismatch = partial(CLIENT_MEMORY.fail, reason, warn)


def print_for_doctor(*, look_for_bridge: bool) -> None:
    """Print which fast paths work on this machine, and which ones a running bridge uses.

    Each line has the form "SUBJECT: FACT".
    """
    with hidden_node() as node:
        reports: list[DiagnosticArray] = []
        node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 100)
        choose_fast_paths(lambda _: None, allowed=True, remember=False)
        deadline = time.monotonic() + DISCOVERY_SECONDS * look_for_bridge
        for name, path in sorted(FastPath.by_name.items()):
            print(f"fast path {name}: {'active' if path.is_on else f'off, as {path.reason}'}")

        def tick_status() -> dict[str, str]:
            statuses = (status for report in reports for status in report.status)
            ticks = (status for status in statuses if status.name.endswith(": tick"))
            return next(({pair.key: pair.value for pair in tick.values} for tick in ticks), {})

        node.spin_until(lambda: tick_status() or time.monotonic() > deadline, "")
        if "gateway" in (used := tick_status()):
            print(f"running bridge: gateway {used['gateway']}; fast paths {used['fast_paths']}")
