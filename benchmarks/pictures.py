"""Remake the README's pictures: docs/images/tasks.png and docs/images/swap.gif."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import sbc_gym
from sbc_gym.control.viewer.painter import Painter
from sbc_gym.control.viewer.shapes import corners
from sbc_gym.flights.pictures import save_video, snapshot_at
from shields import PERIOD

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TASKS = {
    "doorway": ("Two groups cross through one door", 0, 2.4),
    "tag": ("Pursuers corner a faster evader", 0, 3.0),
    "cover": ("Occupy targets that nobody is assigned", 0, 1.0),
    "traffic": ("Reach goals among walkers", 0, 4.0),
}
"""Each task's caption, and the seed and second of its `scripted` flight that are shown."""
PANEL, TITLE = (620, 480), 34


def panel(name: str, words: str, seed: int, second: float) -> Image.Image:
    """One moment of a task, under its name."""
    scenario = sbc_gym.load_scenario(name)
    flight = sbc_gym.run(scenario, policy="scripted", seed=seed)
    painter = Painter(scenario, corners(np.array(scenario.walls.low), np.array(scenario.walls.high)), PANEL)
    shot = snapshot_at(flight, min(round(second / PERIOD), len(flight.time) - 1))
    image = Image.new("RGB", (PANEL[0], PANEL[1] + TITLE), "white")
    image.paste(Image.fromarray(painter.paint(shot, caption=False)), (0, TITLE))
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(22)
    pen.text((24, 8), name, "black", font, stroke_width=0.4)
    pen.text((40 + font.getlength(name), 8), words, "#5d6878", font)
    return image


def save_tasks() -> None:
    """The four tasks, two by two."""
    panels = [np.array(panel(name, *shown)) for name, shown in TASKS.items()]
    Image.fromarray(np.vstack([np.hstack(panels[:2]), np.hstack(panels[2:])])).save(IMAGES / "tasks.png", optimize=True)


def save_swap() -> None:
    """Eight drones that change places, as `sbc-gym run --video` shows them."""
    scenario = sbc_gym.load_scenario("swap", drones=8)
    save_video(sbc_gym.run(scenario, policy="goal"), scenario, IMAGES / "swap.gif")


if __name__ == "__main__":
    save_tasks()
    save_swap()
