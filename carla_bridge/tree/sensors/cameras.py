"""The camera sensors: colour, depth, optical flow, segmentation and event cameras."""

from functools import cached_property
from typing import Any

import carla
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from std_msgs.msg import Header

from carla_bridge.common import images
from carla_bridge.common.errors import suggestion
from carla_bridge.convert import axes, camera, point_clouds
from carla_bridge.convert.axes import Array
from carla_bridge.convert.stamps import BILLION
from carla_bridge.outbox import cdr
from carla_bridge.tree.sensors.registry import bridges
from carla_bridge.tree.sensors.sensor import Sensor


class Camera(Sensor):
    """The base class of the cameras.

    A camera has an optical tf frame, and publishes its CameraInfo just before each image.
    """

    frame_offset = axes.OPTICAL
    backlog = 20

    def advertise(self) -> None:
        self._infos = self.topic("camera_info", CameraInfo)
        self.images = self.topic("image", Image)

    def convert(self, measurement: Any, header: Header) -> None:
        if self._infos.wanted:
            info = camera.to_info(
                measurement.width, measurement.height, measurement.fov, self._baseline()
            )
            info.header = header
            self._infos.put(info)
        self.put_images(measurement, header)

    def put_images(self, measurement: Any, header: Header) -> None:
        """Put all of a measurement's messages except for the CameraInfo into their topics."""

    def _baseline(self) -> float:
        """Return how far to the right of its stereo_left camera it is mounted, or 0 without one."""
        if not (name := self.options.stereo_left):
            return 0.0
        siblings = (child for child in self.parent.children if isinstance(child, Camera))
        cameras = {child.role_name: child for child in siblings if child is not self}
        left = cameras.get(name)
        if not left:
            problem = f'its parent has no other camera "{name}"{suggestion(name, cameras)}'
            self.log.once(f"{self.prefix}: stereo_left: {problem}")
        if not (left and left.mount and self.mount):
            return 0.0
        baseline, is_aligned = camera.baseline(left.mount, self.mount)
        if not is_aligned:
            self.log.once(
                f'{self.prefix}: stereo_left: it is not straight to the right of "{name}" and '
                "parallel to it, so the images are not rectified"
            )
        return baseline


@bridges("sensor.camera.rgb", "sensor.camera.normals")
class ColourCamera(Camera):
    """A camera that publishes an image in the configured encoding and, optionally, as JPEG."""

    default_encoding = "bgra8"

    def advertise(self) -> None:
        super().advertise()
        self._jpegs = None
        if self.options.compressed:
            images.load_pillow()
            self._jpegs = self.topic("image/compressed", CompressedImage)

    def picture(self, measurement: Any) -> Array:
        """Return the image to publish, as a BGRA array."""
        return camera.pixels(measurement)

    def put_images(self, measurement: Any, header: Header) -> None:
        raw = self.images.wanted
        jpegs = self._jpegs if self._jpegs and self._jpegs.wanted else None
        if raw or jpegs:
            bgra = self.picture(measurement)
            if raw:
                self.images.put(
                    cdr.image(header, self._encoding, camera.colours(bgra, self._encoding))
                )
            if jpegs:
                jpeg = images.encode_image(bgra, "JPEG", quality=self.options.jpeg_quality)
                jpegs.put(cdr.compressed_image(header, "jpeg", jpeg))

    @cached_property
    def _encoding(self) -> str:
        return self.options.encoding or self.default_encoding


@bridges("sensor.camera.depth")
class DepthCamera(Camera):
    """A camera that publishes depth in metres along the optical axis."""

    def put_images(self, measurement: carla.Image, header: Header) -> None:
        if self.images.wanted:
            depths = camera.metres(camera.pixels(measurement), infinite=self.options.infinite_sky)
            self.images.put(cdr.image(header, "32FC1", depths))


@bridges("sensor.camera.optical_flow")
class FlowCamera(Camera):
    """A camera that publishes optical flow in pixels per frame, to the right and downwards."""

    def put_images(self, measurement: carla.OpticalFlowImage, header: Header) -> None:
        if self.images.wanted:
            self.images.put(cdr.image(header, "32FC2", camera.flow(measurement)))


@bridges("sensor.camera.semantic_segmentation")
class SemanticCamera(ColourCamera):
    """A camera that publishes a segmentation both as palette colours and as class ids."""

    def advertise(self) -> None:
        super().advertise()
        self._classes = self.topic("class_ids", Image)

    def picture(self, measurement: carla.Image) -> Array:
        return camera.palette(camera.pixels(measurement))

    def put_images(self, measurement: carla.Image, header: Header) -> None:
        super().put_images(measurement, header)
        if self._classes.wanted:
            self._classes.put(
                cdr.image(header, "mono8", camera.class_ids(camera.pixels(measurement)))
            )


@bridges("sensor.camera.instance_segmentation")
class InstanceCamera(SemanticCamera):
    """A camera that publishes class ids, instance ids and CARLA's own colour image.

    In the colour image, the red channel is the class id.
    """

    def advertise(self) -> None:
        super().advertise()
        self._instances = self.topic("instance_ids", Image)

    def picture(self, measurement: carla.Image) -> Array:
        return camera.pixels(measurement)

    def put_images(self, measurement: carla.Image, header: Header) -> None:
        super().put_images(measurement, header)
        if self._instances.wanted:
            ids = camera.instance_ids(camera.pixels(measurement))
            self._instances.put(cdr.image(header, "mono16", ids))


@bridges("sensor.camera.dvs")
class EventCamera(ColourCamera):
    """An event camera (DVS). It publishes nothing in a frame without events."""

    periodic = False
    history = 1
    keeps_state = True
    default_encoding = "bgr8"

    def advertise(self) -> None:
        super().advertise()
        self._events = self.topic("events", PointCloud2)

    def picture(self, measurement: carla.DVSEventArray) -> Array:
        return camera.event_image(measurement)

    def put_images(self, measurement: carla.DVSEventArray, header: Header) -> None:
        super().put_images(measurement, header)
        if self._events.wanted:
            events = camera.events(measurement)
            points = point_clouds.EVENTS.filled(*(events[name] for name in ("x", "y", "t", "pol")))
            if frame := self.context.frame:
                points["t"] += round(frame.offset * BILLION)
            self._events.put(cdr.cloud(header, point_clouds.EVENTS.fields, points))
