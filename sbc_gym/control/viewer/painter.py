"""Pictures of a team as arrays. They need no display."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from sbc_gym.control.viewer.backdrop import Backdrop
from sbc_gym.control.viewer.camera import Camera, on_floor
from sbc_gym.control.viewer.shapes import circle, mover_solid, outline, surface_points
from sbc_gym.control.viewer.snapshot import GREY, MOST_NUMBERED, MOVER_COLOUR, RED, Snapshot, colours, limited, steered
from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.scenarios.scenario import Scenario
from shields.common import Floats

WIDTH, HEIGHT = 800, 560
BORDER, CAPTION = 28, 26
"""Pixels kept free around what is framed, and below it for the caption."""
FINE = 2
"""Shapes are painted this many times too large and then shrunk, which smooths their edges."""
DRONE_PIXELS, CROWDED_DRONE_PIXELS = 32, 14
"""Drones that would look narrower are enlarged to this: in a team that is numbered, and in a larger one."""
LOOK_AHEAD = 1.0
"""A line on the floor shows where a mover will be after this many seconds."""
SIGN_RADIUS = 0.58
"""In widths of a drone."""
HIDDEN_OPACITY = 0.55
"""Of a drone or goal behind an obstacle."""
TRAIL_OPACITIES = (0.2, 0.4, 0.7)
INK = (0.15, 0.17, 0.2)

_RING, _ROTOR = circle(20), circle(12)
_MOTORS = 0.29 * np.array([(1.0, 1, 0), (-1, -1, 0), (1, -1, 0), (-1, 1, 0)])
_FRAME = np.concatenate([_MOTORS, (_MOTORS[:, None] + 0.22 * _ROTOR).reshape(-1, 3)])
"""A drone one unit wide: its four motors, then the rims of its four rotors."""

Colour = Floats | tuple[float, float, float]


class Painter:
    """Paints snapshots of one scenario from a fixed camera.

    Args:
        scenario: It gives the arena, the obstacles and the teams.
        framed: Points (..., 3) to keep in view, with the floor below them.
        size: Width and height of a picture, in pixels.
    """

    def __init__(self, scenario: Scenario, framed: Floats, size: tuple[int, int] = (WIDTH, HEIGHT)) -> None:
        self._scenario, self._size, self._colours = scenario, size, colours(scenario.teams)
        points = framed.reshape(-1, 3)
        points = np.concatenate([points, on_floor(points)])
        points = np.concatenate([points + offset for offset in TOUCH_DISTANCE * circle(4)])
        right, bottom = size[0] - BORDER, size[1] - BORDER / 2 - CAPTION
        self._camera = Camera(points, (FINE * BORDER, FINE * BORDER, FINE * right, FINE * bottom))
        reach = np.ptp(points, axis=0).max() / 2  # Of a vast arena, paint only the part that is near.
        low = np.maximum(scenario.walls.low, points.min(axis=0) - reach)
        high = np.minimum(scenario.walls.high, points.max(axis=0) + reach)
        self._backdrop = Backdrop(self._camera, (FINE * size[0], FINE * size[1]), low, high, scenario.solids)
        metre = float(self._camera.scale(points.mean(axis=0))) / FINE
        pixels = DRONE_PIXELS if scenario.drones <= MOST_NUMBERED else CROWDED_DRONE_PIXELS
        self._width = max(pixels * size[1] / HEIGHT / metre, TOUCH_DISTANCE)
        self._font, self._labels = ImageFont.load_default(13), dict[str, Image.Image]()

    def paint(self, shot: Snapshot, caption: bool = True) -> np.ndarray:
        """A picture (height, width, 3) of bytes. The `caption` gives the time and explains the signs."""
        image = self._backdrop.image.copy()
        pen = ImageDraw.Draw(image, "RGBA")
        self._paint_shadows(pen, shot)
        self._paint_goals(pen, shot)
        self._paint_trails(pen, shot)
        self._paint_bodies(pen, shot)
        image = image.reduce(FINE)
        if len(shot.position) <= MOST_NUMBERED:
            above = self._camera.project(shot.position) / FINE
            above[:, 1] -= SIGN_RADIUS * self._width * self._camera.scale(shot.position) / FINE + 16
            for drone, (x, y) in enumerate(np.nan_to_num(above).tolist()):
                self._write(image, str(drone), x - 4 * len(str(drone)), y, 0.8 * self._colours[drone])
        if caption:
            self._paint_caption(image, shot)
        return np.array(image)

    def _paint_shadows(self, pen: ImageDraw.ImageDraw, shot: Snapshot) -> None:
        """Each lies straight below its body and is joined to it, so that height can be read."""
        below = on_floor(shot.position)
        discs = self._flat(below[:, None] + 0.4 * self._width * _RING)
        stalks = self._flat(np.stack([shot.position, below], axis=1))
        for disc, stalk, colour in zip(discs, stalks, self._colours, strict=True):
            pen.polygon(disc, _paint(0.5 * colour, 0.3))
            pen.line(stalk, _paint(colour, 0.4), FINE)
        feet, stride = on_floor(shot.movers[:, None, :3]), on_floor(LOOK_AHEAD * shot.movers[:, None, 3:6])
        discs, ways = self._flat(feet + shot.movers[:, None, 6:7] * _RING), self._flat(np.hstack([feet, feet + stride]))
        for disc, way in zip(discs, ways, strict=True):
            pen.polygon(disc, _paint(MOVER_COLOUR, 0.35))
            pen.line(way, _paint(MOVER_COLOUR), 2 * FINE)

    def _paint_goals(self, pen: ImageDraw.ImageDraw, shot: Snapshot) -> None:
        """A ring with a dot in it, over a faint stalk."""
        rings = self._flat(shot.goals[:, None] + 0.55 * self._width * _RING)
        stalks = self._flat(np.stack([shot.goals, on_floor(shot.goals)], axis=1))
        opacities = np.where(self._backdrop.hides(shot.goals), HIDDEN_OPACITY, 1.0).tolist()
        for ring, stalk, colour, opacity in zip(rings, stalks, self._colours, opacities, strict=True):
            pen.line(stalk, _paint(colour, 0.2), FINE)
            pen.polygon(ring, _paint(colour, 0.15 * opacity))
            pen.line(ring + ring[:2], _paint(colour, opacity), 2 * FINE)
            pen.circle(stalk[:2], 2.5 * FINE, _paint(colour, opacity))
            pen.circle(stalk[2:], 1.5 * FINE, _paint(colour, 0.4))

    def _paint_trails(self, pen: ImageDraw.ImageDraw, shot: Snapshot) -> None:
        newest_first = shot.trails[:: -max(len(shot.trails) // 24, 1)]
        bounds = np.linspace(0, len(newest_first) - 1, len(TRAIL_OPACITIES) + 1).round().astype(int)
        for first, last, opacity in zip(bounds, bounds[1:], TRAIL_OPACITIES[::-1], strict=False):
            lines = self._flat(newest_first[first : last + 1].swapaxes(0, 1))
            for line, colour in zip(lines, self._colours, strict=True):
                pen.line(line, _paint(colour, opacity), 2 * FINE)

    def _paint_bodies(self, pen: ImageDraw.ImageDraw, shot: Snapshot) -> None:
        """Drones with their signs, and movers, from the furthest to the nearest."""
        axis, real = shot.quaternion[:, None, :3], shot.quaternion[:, None, 3:]
        turned = _FRAME + 2 * np.cross(axis, np.cross(axis, _FRAME) + real * _FRAME)
        frames = self._camera.project(shot.position[:, None] + self._width * turned)
        centres, radii = (
            self._flat(shot.position),
            (SIGN_RADIUS * self._width * self._camera.scale(shot.position)).tolist(),
        )
        hidden, avoiding, capped = self._backdrop.hides(shot.position), steered(shot.causes), limited(shot.causes)
        for index in np.argsort(-self._camera.depth(np.concatenate([shot.position, shot.movers[:, :3]]))).tolist():
            if index >= len(frames):
                self._paint_mover(pen, shot.movers[index - len(frames)])
            elif np.isfinite(radii[index]):
                colour, opacity = self._colours[index], HIDDEN_OPACITY if hidden[index] else 1.0
                for rotor in frames[index, 4:].reshape(4, -1).tolist():
                    pen.polygon(rotor, _paint(colour, opacity))
                for arm in frames[index, :4].reshape(2, 4).tolist():
                    pen.line(arm, _paint(INK, opacity), 2 * FINE)
                _paint_sign(pen, centres[index], radii[index], avoiding[index], capped[index], shot.touching[index])

    def _paint_mover(self, pen: ImageDraw.ImageDraw, mover: Floats) -> None:
        if np.isfinite(mover).all():
            edge = outline(self._camera.project(surface_points(mover_solid(mover))))
            pen.polygon(edge.ravel().tolist(), _paint(MOVER_COLOUR, 0.35), _paint(MOVER_COLOUR))
            if mover[7]:
                top = mover[:3] + (0, 0, mover[7] / 2) + mover[6] * _RING
                pen.polygon(self._flat(top[None])[0], _paint((1.0, 1.0, 1.0), 0.35))

    def _paint_caption(self, image: Image.Image, shot: Snapshot) -> None:
        pen, y = ImageDraw.Draw(image, "RGBA"), self._size[1] - CAPTION + 4
        pen.rectangle((0, y - 4, *self._size), "white")
        pen.text((12, y), f"{shot.time:.2f} s", _paint(INK), self._font)
        x = self._write(image, f"grid {self._backdrop.step:g} m", 80, y, GREY) + 30
        for words in ("shield", "envelope", "contact"):
            _paint_sign(pen, [x, y + 8], 6, words == "shield", words == "envelope", words == "contact", thickness=1)
            x = self._write(image, words, x + 12, y, GREY) + 26
        teams = self._scenario.teams
        for team in dict.fromkeys(teams) if len(set(teams)) > 1 else ():
            x = self._write(image, team, x, y, self._colours[np.array(teams) == team].mean(axis=0)) + 16

    def _write(self, image: Image.Image, text: str, x: float, y: float, colour: Colour) -> float:
        """Write from the top left corner `x, y`, and return where the text ends. Each text is typeset only once."""
        if text not in self._labels:
            self._labels[text] = Image.new("L", (int(self._font.getlength(text)) + 2, 18))
            ImageDraw.Draw(self._labels[text]).text((0, 0), text, 255, self._font)
        image.paste(_paint(colour)[:3], (round(x), round(y)), self._labels[text])
        return x + self._labels[text].width

    def _flat(self, shapes: Floats) -> list[list[float]]:
        """The pixels x, y, x, y and so on of each of several shapes (shapes, ..., 3)."""
        return self._camera.project(shapes).reshape(len(shapes), -1).tolist() if len(shapes) else []


def _paint(colour: Colour, opacity: float = 1.0) -> tuple[int, ...]:
    return int(255 * colour[0]), int(255 * colour[1]), int(255 * colour[2]), int(255 * opacity)


def _paint_sign(
    pen: ImageDraw.ImageDraw,
    centre: list[float],
    radius: float,
    avoiding: bool,
    capped: bool,
    touching: bool,
    thickness: int = FINE,
) -> None:
    """A red ring while the shield steers a drone, a grey one while its envelope limits it, and a cross at a contact."""
    if avoiding:
        pen.circle(centre, radius, _paint(RED, 0.1), _paint(RED), 2 * thickness)
    elif capped:
        pen.circle(centre, radius, None, _paint(GREY), thickness)
    if touching:
        x, y = centre
        for side in (-radius, radius):
            pen.line((x - radius, y - side, x + radius, y + side), _paint(RED), 3 * thickness)
