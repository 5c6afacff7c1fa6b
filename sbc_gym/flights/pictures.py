"""A flight as a picture and as a video."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from agents.system.atomic import atomic
from sbc_gym.flights.flight import Flight
from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.physics.state import NOTHING
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, Box
from shields.common import Floats, compiled
from shields.common.vectors import load, sub
from shields.space.region import Norm, fourth_power


def save_picture(flight: Flight, path: Path) -> None:
    """The paths from above, beside separation and height over time."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplot_mosaic([["paths", "separation"], ["paths", "height"]], height_ratios=[3, 2])
    rules = flight.rules
    figure.suptitle(f"{rules.name}: policy {rules.policy}, shield {rules.shield}", parse_math=False)
    draw_paths(axes["paths"], flight)
    _draw_separation(axes["separation"], flight)
    axes["height"].set_prop_cycle(color=colormaps["tab10"](range(10)))
    axes["height"].plot(flight.time, flight.position[..., 2], linewidth=1)
    axes["height"].set(xlabel="time (s)", ylabel="height (m)", ylim=(0, flight.rules.arena.high[2]))
    axes["height"].sharex(axes["separation"])
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=110)


def draw_paths(axes: Axes, flight: Flight) -> None:
    """The bodies' paths from above, with the plan, the obstacles and any contacts."""
    for obstacle in flight.rules.obstacles:
        x, y, _ = obstacle.center
        if isinstance(obstacle, Box):
            width, depth, _ = obstacle.size
            axes.add_patch(Rectangle((x - width / 2, y - depth / 2), width, depth, color="0.6", alpha=0.4))
        else:
            axes.add_patch(Circle((x, y), obstacle.radius, color="0.6", alpha=0.4))
    for drone in range(len(flight.goals)):
        colour = colormaps["tab10"](drone % 10)
        if flight.planned is not None:
            axes.plot(*flight.planned[:, drone, :2].T, color=colour, linestyle=":", linewidth=1)
        axes.plot(*flight.position[:, drone, :2].T, color=colour, linewidth=1.6)
        axes.plot(*flight.position[0, drone, :2], "o", color=colour, markerfacecolor="white", markersize=9, zorder=3)
        axes.plot(*flight.goals[drone, :2], "*", color=colour, markersize=8, zorder=4)
    axes.plot(*flight.position[1:][flight.touching != NOTHING][:, :2].T, "x", color="red", markersize=4)
    key = "○ start, ★ goal" + (", dotted: plan" if flight.planned is not None else "")
    key += ", × contact" if flight.summary.contacts else ""
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_title(f"From above ({key})", fontsize=10)
    axes.set_aspect("equal", adjustable="datalim")


def reference_separation(flight: Flight) -> Floats:
    """(T,) the least separation of any two references at each sample."""
    return _least_separation(np.ascontiguousarray(flight.reference[:, :, 0]), flight.rules.region.packed)


@compiled
def _least_separation(position: Floats, norm: Norm) -> Floats:
    least = np.full(len(position), np.inf)
    for sample in range(len(position)):
        team = position[sample]
        for i in range(len(team)):
            for j in range(i):
                least[sample] = min(least[sample], fourth_power(sub(load(team, i), load(team, j)), norm))
    return least**0.25


def _draw_separation(axes: Axes, flight: Flight) -> None:
    distance = flight.rules.region.distance
    axes.set(ylabel="least separation (m)")
    if len(flight.goals) < 2:
        axes.text(0.5, 0.5, "one drone", ha="center", transform=axes.transAxes)
        return
    bodies = flight.separation.min(axis=1)
    axes.plot(flight.time, reference_separation(flight), color="black", linewidth=1.4, label="references")
    axes.plot(flight.time[1:], bodies, color="tab:blue", linewidth=1, label="bodies")
    axes.axhline(distance, color="tab:green", linestyle="--", linewidth=1, label="safety distance")
    axes.axhspan(0, TOUCH_DISTANCE, color="red", alpha=0.12, label="bodies may touch")
    axes.set_ylim(0, 1.35 * max(float(np.nanmax(bodies, initial=0.0)), distance))
    axes.legend(loc="upper center", ncols=4, fontsize=8, columnspacing=1, handlelength=1.5, frameon=False)


def save_video(flight: Flight, scenario: Scenario, path: Path) -> None:
    """Replay the flight in real time into a GIF or an MP4."""
    import imageio.v2 as imageio

    from sbc_gym.control.viewer import Viewer

    gif = path.suffix.lower() == ".gif"
    stride, viewer = 4 if gif else 2, Viewer(scenario)
    viewer.show(flight.position[0], flight.quaternion[0], flight.goals)
    viewer.frame(np.clip(flight.position, scenario.walls.low, scenario.walls.high))
    timing: dict[str, Any] = {"duration": 1000 * stride * PERIOD, "loop": 0} if gif else {"fps": 1 / (stride * PERIOD)}
    writer: Any
    with atomic(path) as scratch, imageio.get_writer(scratch, **timing) as writer:
        for position, quaternion in zip(flight.position[::stride], flight.quaternion[::stride], strict=True):
            viewer.show(position, quaternion, flight.goals)
            writer.append_data(viewer.picture())
    viewer.close()
