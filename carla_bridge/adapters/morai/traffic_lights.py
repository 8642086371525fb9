"""The topics and the service for traffic lights and intersections."""

from collections.abc import Sequence
from contextlib import suppress

import carla
from morai_ros2_msgs import msg, srv

from carla_bridge.adapters.morai import conventions
from carla_bridge.adapters.morai.conventions import DARK, LIGHT_BITS, LIGHT_RANGE
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.adapters.morai.intersections import Intersection, Takeover
from carla_bridge.common.bounds import clamp
from carla_bridge.common.errors import suggestion
from carla_bridge.convert.geometry import InvalidValueError, require_finite
from carla_bridge.opendrive.lights import LightLayout
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.server import Server
from carla_bridge.tree.traffic import TrafficLight


class TrafficLightEndpoints(EndpointGroup):
    """The topics and the service that report and switch traffic lights.

    They report the light ahead of the first ego and its intersection, and can switch any light or
    intersection.
    """

    kept_on_reconnect = ("takeovers",)

    def __init__(
        self,
        parent: Parent,
        egos: EgoRegistry,
        server: Server,
        road_map: Map,
        lights: Sequence[TrafficLight],
    ) -> None:
        super().__init__(parent, egos)
        self._server, self._map, self._traffic_lights = server, road_map, lights
        self._layout: LightLayout | None = None
        self._intersections: dict[int, Intersection] = {}
        self._intersection_of: dict[int, Intersection] = {}
        """The intersection of each light, by the light's actor id."""
        self._pending_takeovers: dict[int, Takeover] = {}

    @property
    def takeovers(self) -> dict[int, Takeover]:
        """The intersections whose cycle the bridge runs, by number."""
        present = {number: each.takeover for number, each in self._intersections.items()}
        return self._pending_takeovers | {
            number: each for number, each in present.items() if each[0]
        }

    @takeovers.setter
    def takeovers(self, earlier: dict[int, Takeover]) -> None:
        self._pending_takeovers = earlier

    def advertise(self) -> None:
        self._lights = self.topic("/traffic_light_status", msg.GetTrafficLightStatus)
        self._phases = self.topic("/intersection_status", msg.IntersectionStatus)
        self.subscribe("/traffic_light_control", msg.SetTrafficLight, self._on_light)
        self.subscribe("/intersection_control", msg.IntersectionControl, self._on_phase)
        self.serve(
            "/traffic_light_info",
            srv.TrafficLightInfo,
            lambda request: msg.TrafficLightInfo(
                idx=request.idx, status=_lamp_bits(self._light(request.idx))
            ),
            lambda request: msg.TrafficLightInfo(idx=request.idx, status=conventions.UNKNOWN_LIGHT),
        )
        self.resources.callback(self._hand_back)

    def publish(self, frame: Frame) -> None:
        if self._pending_takeovers:
            self._ensure_layout()
        for each in self._intersections.values():
            # This takes effect in the next frame.
            each.update_lights(frame.server_seconds + frame.step)
        if not (self._lights.wanted or self._phases.wanted):
            return
        morai_ego = self.egos.first(frame)
        light = (
            self._ensure_layout().light_ahead(morai_ego.pose(frame), LIGHT_RANGE)
            if morai_ego
            else None
        )
        status = msg.GetTrafficLightStatus(
            header=self.header(),
            traffic_light_type=conventions.THREE_COLOURS,
            traffic_light_status=DARK,
        )
        phase = msg.IntersectionStatus(
            header=self.header(), intersection_index=conventions.NO_INTERSECTION
        )
        if light:
            status.traffic_light_index = light.get_opendrive_id()
            status.traffic_light_status = _lamp_bits(light)
            intersection = self._intersection_of[light.id]
            phase.intersection_index = intersection.number
            phase.intersection_status, phase.intersection_status_time = intersection.phase(
                frame.server_seconds
            )
        self._lights.put(status)
        self._phases.put(phase)

    def on_lights_reset(self) -> None:
        if self._pending_takeovers:
            self._ensure_layout()
        for each in self._intersections.values():
            each.held.clear()
            each.hand_back()

    @property
    def _frame(self) -> Frame:
        if self.context.frame is None:
            raise InvalidValueError("the first frame has not come yet")
        return self.context.frame

    def _ensure_layout(self) -> LightLayout:
        if self._layout is None or not self._layout.lights:  # It is empty if made before any frame.
            lights = [each.actor for each in self._traffic_lights if each.id in self._frame.actors]
            self._layout = LightLayout(lights, self._map.carla_map)
            for number, group in enumerate(self._layout.groups, conventions.FIRST_INTERSECTION):
                intersection = self._intersections[number] = Intersection(number, group)
                intersection.takeover = self._pending_takeovers.pop(number, intersection.takeover)
                self._intersection_of |= {
                    light.id: intersection for approach in group for light in approach
                }
        return self._layout

    def _light(self, name: str) -> carla.TrafficLight:
        lights = self._ensure_layout().lights
        if name not in lights:
            raise InvalidValueError(f"there is no light {name[:80]!r}{suggestion(name, lights)}")
        return lights[name]

    def _on_light(self, message: msg.SetTrafficLight) -> None:
        if not message.traffic_light_index:
            return  # Clients echo every status, including the one that means no light is ahead.
        light, frame = self._light(message.traffic_light_index), self._frame
        intersection = self._intersection_of[light.id]
        if message.traffic_light_status == conventions.RELEASE_LIGHT:
            intersection.held.pop(light.id, None)
        else:
            intersection.held[light.id] = conventions.light_state(message.traffic_light_status)
            intersection.take_over(frame.server_seconds)
        intersection.update_lights(frame.server_seconds + frame.step, resend=True)

    def _on_phase(self, message: msg.IntersectionControl) -> None:
        self._ensure_layout()
        intersections, frame = self._intersections, self._frame
        number, phase = message.intersection_index, message.intersection_status
        if number == conventions.NO_INTERSECTION:
            return  # Clients also echo the status that means no intersection is ahead.
        if number not in intersections:
            known = f"{min(intersections)} to {max(intersections)}" if intersections else "none"
            raise InvalidValueError(f"there is no intersection {number}; the map has {known}")
        intersection = intersections[number]
        lengths = intersection.lengths
        if not 0 <= phase < len(lengths):
            raise InvalidValueError(f"intersection {number} has the phases 0 to {len(lengths) - 1}")
        require_finite("intersection_status_time", message.intersection_status_time)
        spent = clamp(message.intersection_status_time, 0.0, lengths[phase])
        intersection.held.clear()
        intersection.jump(frame.server_seconds + frame.step, phase, spent)
        intersection.update_lights(frame.server_seconds + frame.step, resend=True)

    def _hand_back(self) -> None:
        with suppress(RuntimeError):
            if self._intersections and self._server.is_in_episode():
                for each in self._intersections.values():
                    each.hand_back()


def _lamp_bits(light: carla.TrafficLight) -> int:
    return LIGHT_BITS.get(light.state, DARK)
