"""Opens a window in which you can watch the ego and drive it with the keyboard.

Press B to take control, WASD or the arrow keys to drive, H to list all keys and Esc to quit.
"""

from typing import NoReturn

from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime import process
from carla_bridge.tools.driving.window import WindowOptions, has_display, require_pygame


def _run_window() -> None:
    require_pygame()
    if not has_display():
        raise UserError("cannot open a window: DISPLAY is not set")
    from carla_bridge.tools.driving.window.node import ManualControlNode

    node = ManualControlNode()
    try:
        node.run()
    finally:
        node.close()
        node.destroy_node()


def main() -> NoReturn:
    """Run the window."""
    process.run_node(_run_window, help_text=WindowOptions.help("manual_control", __doc__))


if __name__ == "__main__":
    main()
