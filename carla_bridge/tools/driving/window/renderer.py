"""Draws the window's contents on any pygame surface, so no display is needed."""

import math
import time

import pygame

from carla_bridge.common.control.car import CarState
from carla_bridge.tools.driving.window import top_view
from carla_bridge.tools.driving.window.subscriptions import WindowData

SIZE = (1200, 600)
CAMERA, MAP = pygame.Rect(0, 0, 800, 600), pygame.Rect(800, 0, 400, 600)
GAUGES, HELP = pygame.Rect(12, 12, 236, 232), pygame.Rect(440, 12, 348, 262)
TEXT, FAINT, SHADE, TRACK = (240, 243, 248), (160, 170, 186), (10, 12, 18, 190), (66, 72, 86)
THROTTLE, BRAKE, STEER, NOTICE = (80, 220, 130), (240, 80, 80), (60, 160, 255), (255, 214, 90)
LINE = 22
KEYS = {
    "B": "take over, or hand back",
    "W  S  Up  Down": "throttle, brake",
    "A  D  Left  Right": "steer",
    "Q": "reverse",
    "Space": "hand brake",
    "M": "manual gearbox",
    "Comma  Full stop": "shift down, up",
    "P": "CARLA's autopilot",
    "F1": "gauges",
    "H": "this help",
    "Esc": "quit",
}
_PIXEL_ORDERS = {"bgra8": "BGRA", "rgba8": "RGBA", "bgr8": "BGR", "rgb8": "RGB"}


def compass(heading: float) -> str:
    """Return a heading's compass direction. East is +x and north is +y, as in REP 103."""
    return ("E", "NE", "N", "NW", "W", "SW", "S", "SE")[round(heading / (math.pi / 4)) % 8]


class WindowRenderer:
    """The window's renderer: the camera and its overlays on the left, the top view on the right."""

    def __init__(self, surface: pygame.Surface, data: WindowData) -> None:
        pygame.font.init()
        self.show_gauges = True
        self.show_help = False
        self._surface = surface
        self._data = data
        self._small, self._large = pygame.font.Font(None, 21), pygame.font.Font(None, 56)

    def draw(self, mode: str) -> None:
        """Draw the latest data. mode is the text that says who is driving."""
        data = self._data
        self._surface.fill(top_view.BACKGROUND)
        self._draw_camera()
        if data.state:
            top_view.TopView(self._surface.subsurface(MAP), data.state).draw(data)
            if self.show_gauges:
                self._draw_gauges(data.state)
        self._draw_legend()
        if self.show_help:
            self._draw_help()
        footer = pygame.Rect(0, CAMERA.bottom - 30, CAMERA.width, 30)
        self._shade(footer)
        self._draw_text(mode, midleft=(12, footer.centery))
        self._draw_text(data.notice, NOTICE, center=footer.center)
        self._draw_text(
            "B: change driver    H: help", FAINT, midright=(footer.right - 12, footer.centery)
        )

    def _draw_camera(self) -> None:
        image = self._data.image.get()
        if image is None:
            self._draw_text(f"Waiting for {self._data.image.topic}", FAINT, center=CAMERA.center)
        elif image.encoding not in _PIXEL_ORDERS:
            self._draw_text(f"Cannot show {image.encoding} images", NOTICE, center=CAMERA.center)
        else:
            size, order = (image.width, image.height), _PIXEL_ORDERS[image.encoding]
            view = pygame.image.frombuffer(image.data, size, order, image.step)  # type: ignore[arg-type]
            # A camera's alpha channel means nothing, and blending with it is slow.
            view.set_alpha(None)
            target = view.get_rect().fit(CAMERA)
            if target.size != size:
                view = pygame.transform.scale(view, target.size)
            self._surface.blit(view, target)

    def _draw_gauges(self, state: CarState) -> None:
        self._shade(GAUGES)
        left, right, top = GAUGES.left + 12, GAUGES.right - 12, GAUGES.top + 10
        speed = self._large.render(f"{abs(state.speed) * 3.6:.0f}", True, TEXT)
        self._draw_text(
            "km/h", FAINT, bottomleft=(self._surface.blit(speed, (left, top)).right + 6, top + 34)
        )
        if status := self._data.status.get():
            control = status.control
            gear = "R" if control.reverse else str(control.gear or "N")
            gear += " manual" * control.manual_gear_shift + " (P)" * control.hand_brake
            self._draw_text(f"gear {gear}", bottomright=(right, top + 34))
            self._draw_bar("throttle", top + 48, (0, control.throttle), THROTTLE)
            self._draw_bar("brake", top + 48 + LINE, (0, control.brake), BRAKE)
            self._draw_bar("steer", top + 48 + 2 * LINE, (0.5, 0.5 + control.steer / 2), STEER)
        x, y, _ = state.position
        fix = self._data.fix.get()
        rows = {
            "real time": f"x {self._data.real_time_factor.at(time.monotonic()):.2f}",
            "simulated": f"{state.seconds:.1f} s",
            "position": f"{round(x)}, {round(y)}  {compass(state.heading)}",
            "GNSS": f"{fix.latitude:.5f}, {fix.longitude:.5f}" if fix else "none",
        }
        for row, (name, value) in enumerate(rows.items()):
            self._draw_text(name, FAINT, topleft=(left, top + 126 + row * LINE))
            self._draw_text(value, topright=(right, top + 126 + row * LINE))

    def _draw_bar(
        self, name: str, top: int, span: tuple[float, float], colour: tuple[int, int, int]
    ) -> None:
        track = pygame.Rect(GAUGES.left + 84, top + 2, GAUGES.width - 96, 10)
        start, end = (track.left + round(fraction * track.width) for fraction in sorted(span))
        self._draw_text(name, FAINT, topleft=(GAUGES.left + 12, top))
        pygame.draw.rect(self._surface, TRACK, track)
        pygame.draw.rect(
            self._surface, colour, (start, track.top, max(end - start, 1), track.height)
        )

    def _draw_legend(self) -> None:
        left = MAP.left + 12
        for name, colour in {
            "ego": top_view.EGO,
            "route": top_view.ROUTE,
            "lidar": top_view.STRUCTURE,
            "vehicles": top_view.VEHICLE,
            "walkers": top_view.WALKER,
        }.items():
            left = self._draw_text(name, colour, midleft=(left, MAP.bottom - 15)).right + 12
        self._draw_text(f"rings {top_view.RING_METRES} m", FAINT, topright=(MAP.right - 12, 12))

    def _draw_help(self) -> None:
        self._shade(HELP)
        for row, (keys, meaning) in enumerate(KEYS.items()):
            top = HELP.top + 12 + row * LINE
            self._draw_text(keys, NOTICE, topleft=(HELP.left + 12, top))
            self._draw_text(meaning, topleft=(HELP.left + 156, top))

    def _shade(self, area: pygame.Rect) -> None:
        overlay = pygame.Surface(area.size, pygame.SRCALPHA)
        overlay.fill(SHADE)
        self._surface.blit(overlay, area)

    def _draw_text(
        self, text: str, colour: tuple[int, int, int] = TEXT, **anchor: tuple[int, int]
    ) -> pygame.Rect:
        rendered = self._small.render(text, True, colour)
        return self._surface.blit(rendered, rendered.get_rect(**anchor))
