"""Publishes the operation mode for Autoware Core, which has no node of its own for that.

This module needs autoware_adapi_v1_msgs, so it is imported only where the mode is wanted.
"""

from autoware_adapi_v1_msgs.msg import OperationModeState

from carla_bridge.adapters.autoware.ego import AutowareEgo
from carla_bridge.adapters.autoware.ego_selector import EgoPublisher
from carla_bridge.adapters.autoware.vehicle_interface import VehicleInterface
from carla_bridge.outbox.routing import LATCHED_LAST
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame


class OperationMode(EgoPublisher):
    """The publisher of the mode AUTONOMOUS, with whether Autoware's commands reach the vehicle.

    Without it, Core takes the vehicle to be driven by hand, and never plans to speed it up.
    """

    def __init__(self, parent: Parent, vehicle: VehicleInterface) -> None:
        super().__init__(parent, vehicle.selector)
        self._vehicle = vehicle
        self._is_in_control: bool | None = None

    def advertise(self) -> None:
        self._states = self.topic("/system/operation_mode/state", OperationModeState, LATCHED_LAST)

    def publish_ego(self, autoware_ego: AutowareEgo, frame: Frame) -> None:
        is_in_control = self._vehicle.is_driven_by_autoware(autoware_ego)
        if is_in_control != self._is_in_control:
            self._is_in_control = is_in_control
            self._states.put(
                OperationModeState(
                    stamp=frame.stamp,
                    mode=OperationModeState.AUTONOMOUS,
                    is_autoware_control_enabled=is_in_control,
                    is_autonomous_mode_available=True,
                )
            )
