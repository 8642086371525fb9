"""The cameras that send an image each frame."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.sensors.pinhole import FAR, Lens, RenderedImage
from carla_bridge.simulator.sensors.sensor import Messages, Sensor
from carla_bridge.simulator.sensors.shading import pack, shade, start_shading
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import IMAGE_HEADER, CallError, Payload, Tag

MAX_SIDE, MAX_PIXELS = 8192, 4096 * 2160


class Camera(Sensor):
    """The base class of the cameras, which are ideal pinhole cameras."""

    renders = True

    def configure(self) -> None:
        """Read the image size and the field of view."""
        width, height = (int(self.number(f"image_size_{axis}", 1, MAX_SIDE)) for axis in "xy")
        if width * height > MAX_PIXELS:
            raise CallError(
                f"{self.type_id}: {width} by {height} is more than the limit of {MAX_PIXELS} pixels"
            )
        self.lens = Lens(width, height, self.number("fov", 0.1, 179))
        self.header = IMAGE_HEADER.pack(width, height, self.lens.fov)

    def render(self, world: WorldContents) -> RenderedImage:
        """Return the rendered image. Cameras with the same lens and pose share one."""
        view, key = self.view(world), (self.lens, self.pose.packed)
        if key not in view.shared:
            view.shared[key] = RenderedImage(view, self.lens, self.pose)
        image: RenderedImage = view.shared[key]
        return image


class _FrameCamera(Camera):
    """A camera whose measurement is a whole image."""

    def measure(self, world: WorldContents, step: float) -> Messages:
        yield [self.header, self.to_pixels(self.render(world), world)]

    @abstractmethod
    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the pixels to send for a rendered image."""


class RgbCamera(_FrameCamera):
    """A colour camera, which shows the scene in the current weather."""

    payload = Payload.RGB
    _begun: Callable[[], Array] | None = None

    def begin_measuring(self, world: WorldContents) -> None:
        """Start to shade the image."""
        self._begun = start_shading(self.render(world), world.weather)

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the shaded image."""
        begun, self._begun = self._begun, None
        return begun() if begun else shade(image, world.weather)


class DepthCamera(_FrameCamera):
    """A depth camera. Depth is measured along the camera's x axis, not along the ray."""

    payload = Payload.DEPTH

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the depth encoded in 24 bits, with the lowest byte in red."""
        code = np.minimum(np.rint(image.depths * np.float32(2**24 / FAR)), 2**24 - 1).astype("<u4")
        return np.asarray((code << 8 | 0xFF).byteswap())


class SemanticCamera(_FrameCamera):
    """A semantic segmentation camera, which shows the class of each pixel."""

    payload = Payload.SEMANTIC

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return pixels with the semantic tag in red."""
        tag = image.view.tag
        return pack(tag, np.zeros(1), np.zeros(1)).take(image.facet)


class InstanceCamera(_FrameCamera):
    """An instance segmentation camera, which shows each pixel's class and actor id.

    The id of the scenery is 0.
    """

    payload = Payload.INSTANCE

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the tag in red, and the id's low and high bytes in green and blue."""
        tag, actor = image.view.tag, image.view.actor
        return pack(tag, actor & 0xFF, actor >> 8 & 0xFF).take(image.facet)


class CosmosCamera(_FrameCamera):
    """A camera that shows actors, markings, poles and signs in their own colours, on black."""

    payload = Payload.COSMOS

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the materials' colours, without lighting."""
        view = image.view
        is_shown = (view.actor > 0) | np.isin(view.tag, (Tag.ROAD_LINE, Tag.POLE, Tag.TRAFFIC_SIGN))
        return pack(*view.paint.T[1:4] * is_shown).take(image.facet)


class NormalsCamera(_FrameCamera):
    """A camera that shows the surface normals, in the camera's axes."""

    payload = Payload.NORMALS

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the normal's parts to the right, up and towards the camera as red, green and blue.

        Each channel covers the range from -1 to 1.
        """
        lens, normal = image.lens, image.view.normal @ image.pose.axes.astype(np.float32)
        y, z = lens.all_slopes
        ahead, right, up = (part.take(image.facet) for part in np.ascontiguousarray(normal.T))
        scale = np.where(ahead + right * y + up * z > 0, np.float32(-127.5), np.float32(127.5))
        return pack(128 + right * scale, 128 + up * scale, 128 - ahead * scale)


class FlowCamera(_FrameCamera):
    """An optical flow camera, which shows how far each pixel has moved since the last image."""

    payload = Payload.OPTICAL_FLOW
    _poses: dict[int, Pose] | None = None

    def skip_frame(self) -> None:
        """Forget the actors' previous poses."""
        self._poses = None

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the flow to the right in half image widths, and upwards in half image heights."""
        lens, now = self.lens, {each.id: each.pose for each in world.actors.values()}
        before, self._poses = self._poses or now, now
        rows, columns = np.arange(lens.height), np.arange(lens.width)
        points = (lens.rays(rows, columns) * image.depths[..., None]).reshape(-1, 3)
        owner = image.view.actor.take(image.facet).ravel()
        earlier = _transform_points(points, self.pose, before[self.id])
        for moved in np.unique(owner[owner > 0]).tolist():
            if moved in before and before[moved] is not now[moved]:
                own = np.flatnonzero(owner == moved)
                on_actor = _transform_points(points[own], self.pose, now[moved])
                earlier[:, own] = _transform_points(on_actor.T, before[moved], before[self.id])
        x, y, z = earlier.reshape(3, lens.height, lens.width)
        column, row = lens.project(np.maximum(x, 1e-3), y, z)
        flow = np.empty((lens.height, lens.width, 2), "<f4")
        flow[..., 0] = (columns + 0.5 - column) * (2 / lens.width)
        flow[..., 1] = (row - 0.5 - rows[:, None]) * (2 / lens.height)
        return np.asarray(np.clip(flow, -2, 2))


def _transform_points(points: Array, source: Pose, target: Pose) -> Array:
    """Transform points from one pose's axes to another's. Takes rows and returns columns."""
    rotation = (target.axes.T @ source.axes).astype(np.float32)
    return np.asarray(
        rotation @ points.T + target.to_local(source.position).astype(np.float32)[:, None]
    )


deprecated.forward_old_names(__name__)
