"""The topics and the service for traffic lights and intersections."""

from contextlib import suppress

import carla
from morai_ros2_msgs import msg, srv

from carla_bridge.bounds import clamp
from carla_bridge.convert.geometry import InvalidValueError, require_finite
from carla_bridge.errors import suggestion
from carla_bridge.morai import conventions
from carla_bridge.morai.conventions import DARK, LIGHT_BITS
from carla_bridge.morai.endpoints import Endpoints
from carla_bridge.morai.survey import Survey
from carla_bridge.tree.frame import Frame


class Signals(Endpoints):
    """Reports the light ahead of the first ego and its intersection, and switches any."""

    def advertise(self) -> None:
        self._surveyed: Survey | None = None
        self._lights = self.topic("/traffic_light_status", msg.GetTrafficLightStatus)
        self._phases = self.topic("/intersection_status", msg.IntersectionStatus)
        self.subscribe("/traffic_light_control", msg.SetTrafficLight, self._on_light)
        self.subscribe("/intersection_control", msg.IntersectionControl, self._on_phase)
        self.serve(
            "/traffic_light_info",
            srv.TrafficLightInfo,
            lambda asked: msg.TrafficLightInfo(idx=asked.idx, status=_bits(self._light(asked.idx))),
            lambda asked: msg.TrafficLightInfo(idx=asked.idx, status=conventions.UNKNOWN_LIGHT),
        )
        self.resources.callback(self._hand_back)

    def publish(self, frame: Frame) -> None:
        for each in self._surveyed.intersections.values() if self._surveyed else ():
            each.show(frame.seconds + frame.step)  # What is sent now acts on the next frame.
        if not (self._lights.wanted or self._phases.wanted):
            return
        cockpit = self.fleet.first(frame)
        light = self._survey.light_ahead(cockpit.pose(frame)) if cockpit else None
        shown = msg.GetTrafficLightStatus(
            header=self.header(),
            traffic_light_type=conventions.THREE_COLOURS,
            traffic_light_status=DARK,
        )
        phase = msg.IntersectionStatus(
            header=self.header(), intersection_index=conventions.NO_INTERSECTION
        )
        if light:
            shown.traffic_light_index = light.get_opendrive_id()
            shown.traffic_light_status = _bits(light)
            home = self._survey.homes[light.id]
            phase.intersection_index = home.number
            phase.intersection_status, phase.intersection_status_time = home.phase(frame.seconds)
        self._lights.put(shown)
        self._phases.put(phase)

    @property
    def _frame(self) -> Frame:
        if self.context.frame is None:
            raise InvalidValueError("the first frame has not come yet")
        return self.context.frame

    @property
    def _survey(self) -> Survey:
        if self._surveyed is None:
            lights = [each.actor for each in self.root.lights if each.id in self._frame.actors]
            survey = Survey(lights, self.root.map.carla_map)
            if not lights:  # There may be no frame yet.
                return survey
            self._surveyed = survey
        return self._surveyed

    def _light(self, name: str) -> carla.TrafficLight:
        lights = self._survey.lights
        if name not in lights:
            raise InvalidValueError(f"there is no light {name[:80]!r}{suggestion(name, lights)}")
        return lights[name]

    def _on_light(self, message: msg.SetTrafficLight) -> None:
        if not message.traffic_light_index:
            return  # Clients answer each status, also the one that says that no light is ahead.
        light, frame = self._light(message.traffic_light_index), self._frame
        home = self._survey.homes[light.id]
        if message.traffic_light_status == conventions.RELEASE_LIGHT:
            home.held.pop(light.id, None)
        else:
            home.held[light.id] = conventions.light_state(message.traffic_light_status)
            home.take_over(frame.seconds)
        home.show(frame.seconds + frame.step, resend=True)

    def _on_phase(self, message: msg.IntersectionControl) -> None:
        intersections, frame = self._survey.intersections, self._frame
        number, phase = message.intersection_index, message.intersection_status
        if number == conventions.NO_INTERSECTION:
            return  # Likewise.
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
        intersection.jump(frame.seconds + frame.step, phase, spent)
        intersection.show(frame.seconds + frame.step, resend=True)

    def _hand_back(self) -> None:
        with suppress(RuntimeError):
            # In another episode, the ids are other actors'.
            if self._surveyed and self.context.client.get_world().id == self.context.world.id:
                for each in self._surveyed.intersections.values():
                    each.hand_back()


def _bits(light: carla.TrafficLight) -> int:
    return LIGHT_BITS.get(light.state, DARK)
