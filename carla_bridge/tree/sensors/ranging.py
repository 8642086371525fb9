"""The lidar and radar sensors."""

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
    """A lidar. It publishes the points of each step or, with whole_sweeps, of each revolution."""

    backlog = 20
    miscounted = "the rotation speed"
    keeps_state = True

    def layout(self) -> point_clouds.Layout:
        """Return the layout that names the fields of CARLA's raw points."""
        return point_clouds.LIDAR

    def advertise(self) -> None:
        self._point_clouds = self.topic("", PointCloud2)
        self._layout = self.layout()
        self._timed_layout = (
            self._layout.with_ring_and_time() if self.options.fields == "velodyne" else None
        )
        has_intensity = "intensity" in (self._layout.dtype.names or ())
        self._autoware_layout = (
            point_clouds.AUTOWARE.get(self.options.fields) if has_intensity else None
        )
        self._scale = (
            self.options.intensity_scale if has_intensity and not self._autoware_layout else 1
        )
        self._field_of_view = float(self.attributes.get("horizontal_fov", 360))
        self._assembler = sweeps.SweepAssembler(self._field_of_view)
        self._phase = lidar_phase.LidarPhase(self._field_of_view)
        self._last_seconds = 0.0

    def convert(self, measurement: carla.LidarMeasurement, header: Header) -> None:
        if not (self.options.whole_sweeps or self._point_clouds.wanted):
            return
        if not (self.options.whole_sweeps or self._timed_layout or self._autoware_layout):
            raw = point_clouds.raw_points(measurement, self._layout)
            self._point_clouds.put(cdr.cloud(header, self._layout.fields, raw, adjust=self._adjust))
        elif (steps := self._collect_steps(measurement, header)) and self._point_clouds.wanted:
            self._point_clouds.put(self._encode_steps(steps, header))

    def points(self, measurement: carla.LidarMeasurement) -> Array:
        """Return a copy of one step's points, as they are published."""
        return self._scaled(point_clouds.lidar_points(measurement, self._layout))

    def _adjust(self, points: Array) -> None:
        axes.mirror_points(self._scaled(points))

    def _scaled(self, points: Array) -> Array:
        if self._scale != 1:
            points["intensity"] *= self._scale
        return points

    def _collect_steps(
        self, measurement: carla.LidarMeasurement, header: Header
    ) -> list[sweeps.LidarStep]:
        """Add a measurement, and return the steps to publish now. A partial sweep gives none."""
        points = self.points(measurement)
        seconds = nanoseconds(header.stamp) / BILLION
        pose = self.pose_of(measurement)
        step = sweeps.LidarStep(points, point_clouds.rings(measurement), seconds, pose)
        step_seconds = self.context.frame.step if self.context.frame else 0.0
        revolutions = float(self.attributes["rotation_frequency"]) * step_seconds
        if not self.options.whole_sweeps or not 0 < revolutions < 0.999:
            return [step]
        if (
            seconds - self._last_seconds
            > self.period + (2.5 if self.period else 1.5) * step_seconds
        ):
            self._phase.forget()
        self._last_seconds = seconds
        rays = round(
            float(self.attributes["points_per_second"]) * step_seconds / measurement.channels
        )
        end = self._phase.advance(step, revolutions, rays)
        if not self._phase.is_unbroken:
            self._assembler.restart()
        return self._assembler.add(step, end, revolutions, self._phase.tolerance)

    def _encode_steps(self, steps: list[sweeps.LidarStep], header: Header) -> bytes:
        """Return the steps as one serialised point cloud with the configured fields."""
        if self._autoware_layout:
            rings = np.concatenate([step.rings for step in steps])
            points = point_clouds.for_autoware(
                self._autoware_layout, sweeps.compensated(steps), rings
            )
            return cdr.cloud(header, self._autoware_layout.fields, points, dense=True)
        if not self._timed_layout:
            return cdr.cloud(header, self._layout.fields, sweeps.compensated(steps))
        # SLAM packages expect times that count up from the stamp, and undo the motion themselves.
        start_header = Header(stamp=to_stamp(steps[0].seconds), frame_id=header.frame_id)
        points = self._timed_layout.filled(*sweeps.ring_and_time_columns(steps))
        return cdr.cloud(start_header, self._timed_layout.fields, points, dense=True)


@bridges("sensor.lidar.ray_cast_semantic")
class SemanticLidar(Lidar):
    """A semantic lidar, whose points also identify the object that each ray hit."""

    def layout(self) -> point_clouds.Layout:
        return (
            point_clouds.NATIVE_SEMANTIC
            if self.options.fields == "native"
            else point_clouds.SEMANTIC
        )


@bridges("sensor.other.radar")
class Radar(Sensor):
    """A radar, which publishes a point cloud with one point for each detection."""

    history = 1
    miscounted = "the velocities"
    keeps_state = True

    def advertise(self) -> None:
        self._point_clouds = self.topic("", PointCloud2)
        self._layout = radar.NATIVE if self.options.fields == "native" else radar.OFFICIAL

    def convert(self, measurement: carla.RadarMeasurement, header: Header) -> None:
        if self._point_clouds.wanted:
            self._point_clouds.put(
                cdr.cloud(header, self._layout.fields, radar.points(measurement, self._layout))
            )
