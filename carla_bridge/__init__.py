"""A ROS 2 bridge to the CARLA simulator. docs/architecture.md says what each folder holds.

The bridge            node/ tree/ convert/ outbox/ server/ spawn/ settings/
Its other interfaces  standard/ morai/ autoware/, and ego/ for what they share
Nodes beside it       driving/ evaluation/ translation/ official/
The embedded server   simulator/
Below them all        laws/ opendrive/ runtime/ parameters/ documents/ common/
What starts them      launching/ standalone/
"""

from carla_bridge import released  # noqa: F401
from carla_bridge.common.home import ensure_home

ensure_home()  # Here, because it has to come before any import of carla.
