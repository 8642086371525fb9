"""Lidars and radar."""

import carla
import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from carla_bridge.convert import axes, point_clouds, radar, sweeps
from carla_bridge.convert.axes import Array
from carla_bridge.convert.stamps import BILLION, nanoseconds, to_stamp
from carla_bridge.outbox import cdr
from carla_bridge.tree.sensors.registry import bridges
from carla_bridge.tree.sensors.sensor import Sensor
from carla_bridge.tree.unreal import lidar_phase


@bridges("sensor.lidar.ray_cast")
class Lidar(Sensor):
    """Publishes the points of each step or, if configured, of each sweep."""

    backlog = 20
    miscounted = "the speed of the turn"
    keeps_state = True

    def layout(self) -> point_clouds.Layout:
        """Return the names of CARLA's own fields."""
        return point_clouds.LIDAR

    def advertise(self) -> None:
        self._clouds = self.topic("", PointCloud2)
        self._layout = self.layout()
        self._timed = (
            self._layout.with_ring_and_time() if self.options.fields == "velodyne" else None
        )
        has_intensity = "intensity" in (self._layout.dtype.names or ())
        self._autoware = point_clouds.AUTOWARE.get(self.options.fields) if has_intensity else None
        self._scale = self.options.intensity_scale if has_intensity and not self._autoware else 1
        self._field_of_view = float(self.attributes.get("horizontal_fov", 360))
        self._sweeper = sweeps.SweepAssembler(self._field_of_view)
        self._phase = lidar_phase.LidarPhase(self._field_of_view)
        self._last_seconds = 0.0

    def convert(self, measurement: carla.LidarMeasurement, header: Header) -> None:
        if not (self.options.whole_sweeps or self._clouds.wanted):
            return
        if not (self.options.whole_sweeps or self._timed or self._autoware):
            raw = point_clouds.raw_points(measurement, self._layout)
            self._clouds.put(cdr.cloud(header, self._layout.fields, raw, adjust=self._adjust))
        elif (steps := self._gather(measurement, header)) and self._clouds.wanted:
            self._clouds.put(self._joined(steps, header))

    def points(self, measurement: carla.LidarMeasurement) -> Array:
        """Return a copy of one step's points, as they are published."""
        return self._scaled(point_clouds.lidar_points(measurement, self._layout))

    def _adjust(self, points: Array) -> None:
        axes.mirror_points(self._scaled(points))

    def _scaled(self, points: Array) -> Array:
        if self._scale != 1:
            points["intensity"] *= self._scale
        return points

    def _gather(
        self, measurement: carla.LidarMeasurement, header: Header
    ) -> list[sweeps.LidarStep]:
        points = self.points(measurement)
        seconds, pose = nanoseconds(header.stamp) / BILLION, self.pose_of(measurement)
        step = sweeps.LidarStep(points, point_clouds.rings(measurement), seconds, pose)
        length = self.context.frame.step if self.context.frame else 0.0
        turns = float(self.attributes["rotation_frequency"]) * length
        if not self.options.whole_sweeps or not 0 < turns < 0.999:
            return [step]
        if seconds - self._last_seconds > self.period + (2.5 if self.period else 1.5) * length:
            self._phase.forget()
        self._last_seconds = seconds
        rays = round(float(self.attributes["points_per_second"]) * length / measurement.channels)
        end = self._phase.advance(step, turns, rays)
        if not self._phase.is_unbroken:
            self._sweeper.restart()
        return self._sweeper.add(step, end, turns, self._phase.tolerance)

    def _joined(self, steps: list[sweeps.LidarStep], header: Header) -> bytes:
        if self._autoware:
            rings = np.concatenate([step.rings for step in steps])
            points = point_clouds.for_autoware(self._autoware, sweeps.compensated(steps), rings)
            return cdr.cloud(header, self._autoware.fields, points, dense=True)
        if not self._timed:
            return cdr.cloud(header, self._layout.fields, sweeps.compensated(steps))
        # SLAM packages expect times that count up from the stamp, and undo the motion themselves.
        began = Header(stamp=to_stamp(steps[0].seconds), frame_id=header.frame_id)
        points = self._timed.filled(*sweeps.ring_and_time_columns(steps))
        return cdr.cloud(began, self._timed.fields, points, dense=True)


@bridges("sensor.lidar.ray_cast_semantic")
class SemanticLidar(Lidar):
    """Each point says what it hit."""

    def layout(self) -> point_clouds.Layout:
        return (
            point_clouds.NATIVE_SEMANTIC
            if self.options.fields == "native"
            else point_clouds.SEMANTIC
        )


@bridges("sensor.other.radar")
class Radar(Sensor):
    """One point per detection."""

    history = 1
    miscounted = "the velocities"
    keeps_state = True

    def advertise(self) -> None:
        self._clouds = self.topic("", PointCloud2)
        self._layout = radar.NATIVE if self.options.fields == "native" else radar.OFFICIAL

    def convert(self, measurement: carla.RadarMeasurement, header: Header) -> None:
        if self._clouds.wanted:
            self._clouds.put(
                cdr.cloud(header, self._layout.fields, radar.points(measurement, self._layout))
            )
