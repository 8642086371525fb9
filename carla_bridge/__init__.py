"""A ROS 2 bridge to the CARLA simulator. docs/architecture.md says what each folder holds.

The bridge                          node/ tree/ convert/ outbox/ server/ spawn/ settings/
Other ROS interfaces to the bridge  adapters/
Programs that use the bridge        tools/
The message version translator      translation/
The embedded CARLA server           simulator/
Code that several parts share       opendrive/ common/
"""

from carla_bridge import deprecated  # noqa: F401 - It makes the old import paths work.
from carla_bridge.common.home import ensure_home

ensure_home()  # This has to come before any import of carla.
