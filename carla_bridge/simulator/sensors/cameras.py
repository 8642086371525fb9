"""The cameras that send an image each frame."""

from abc import abstractmethod

import numpy as np

from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.sensors.pinhole import FAR, Lens, RenderedImage
from carla_bridge.simulator.sensors.sensor import Messages, Sensor
from carla_bridge.simulator.sensors.shading import pack, shade
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import IMAGE_HEADER, CallError, Payload, Tag

MAX_SIDE, MAX_PIXELS = 8192, 4096 * 2160


class Camera(Sensor):
    """An ideal pinhole."""

    renders = True

    def configure(self) -> None:
        """Read the size and the field of view."""
        width, height = (int(self.number(f"image_size_{axis}", 1, MAX_SIDE)) for axis in "xy")
        if width * height > MAX_PIXELS:
            raise CallError(
                f"{self.type_id}: {width} by {height} is more than the limit of {MAX_PIXELS} pixels"
            )
        self.lens = Lens(width, height, self.number("fov", 0.1, 179))
        self.header = IMAGE_HEADER.pack(width, height, self.lens.fov)

    def render(self, world: WorldContents) -> RenderedImage:
        """Return what it sees, which cameras with the same lens and pose share."""
        view, key = self.view(world), (self.lens, self.pose.packed)
        if key not in view.shared:
            view.shared[key] = RenderedImage(view, self.lens, self.pose)
        image: RenderedImage = view.shared[key]
        return image


class _FrameCamera(Camera):
    def measure(self, world: WorldContents, step: float) -> Messages:
        yield [self.header, self.to_pixels(self.render(world), world)]

    @abstractmethod
    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the pixels."""


class RgbCamera(_FrameCamera):
    """Shows the scene in the current weather."""

    payload = Payload.RGB

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the shaded image."""
        return shade(image, world.weather)


class DepthCamera(_FrameCamera):
    """Measures along its x axis, not along the ray."""

    payload = Payload.DEPTH

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return 24 bits of depth, the lowest in red."""
        code = np.minimum(np.rint(image.depths * np.float32(2**24 / FAR)), 2**24 - 1).astype("<u4")
        return np.asarray((code << 8 | 0xFF).byteswap())


class SemanticCamera(_FrameCamera):
    """Shows what kind of thing each pixel is on."""

    payload = Payload.SEMANTIC

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the tag in red."""
        tag = image.view.tag
        return pack(tag, np.zeros(1), np.zeros(1)).take(image.facet)


class InstanceCamera(_FrameCamera):
    """Also shows which actor each pixel is on; scenery is 0."""

    payload = Payload.INSTANCE

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the tag in red, and the id's low and high bytes in green and blue."""
        tag, actor = image.view.tag, image.view.actor
        return pack(tag, actor & 0xFF, actor >> 8 & 0xFF).take(image.facet)


class CosmosCamera(_FrameCamera):
    """Shows actors, markings, poles and signs in their own colours, unlit and on black."""

    payload = Payload.COSMOS

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the pixels."""
        view = image.view
        is_shown = (view.actor > 0) | np.isin(view.tag, (Tag.ROAD_LINE, Tag.POLE, Tag.TRAFFIC_SIGN))
        return pack(*view.paint.T[1:4] * is_shown).take(image.facet)


class NormalsCamera(_FrameCamera):
    """Shows which way each surface faces, from the camera's point of view."""

    payload = Payload.NORMALS

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return right, up and towards the camera as red, green and blue, from -1 to 1."""
        lens, normal = image.lens, image.view.normal @ image.pose.axes.astype(np.float32)
        y, z = lens.slopes(np.arange(lens.height), np.arange(lens.width))
        ahead, right, up = (part.take(image.facet) for part in np.ascontiguousarray(normal.T))
        scale = np.where(ahead + right * y + up * z > 0, np.float32(-127.5), np.float32(127.5))
        return pack(128 + right * scale, 128 + up * scale, 128 - ahead * scale)


class FlowCamera(_FrameCamera):
    """Shows how far the point in each pixel has moved in the image since the last one."""

    payload = Payload.OPTICAL_FLOW
    _poses: dict[int, Pose] | None = None

    def skip_frame(self) -> None:
        """Forget where everything was."""
        self._poses = None

    def to_pixels(self, image: RenderedImage, world: WorldContents) -> Array:
        """Return the motion to the right in half widths, and upwards in half heights."""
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
    """Take rows of points from one pose's axes to another's, and return them as columns."""
    rotation = (target.axes.T @ source.axes).astype(np.float32)
    return np.asarray(
        rotation @ points.T + target.to_local(source.position).astype(np.float32)[:, None]
    )
