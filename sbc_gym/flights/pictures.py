"""A flight as a picture and as a video."""

from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from agents.system.atomic import atomic
from sbc_gym.control.viewer.shapes import outline, surface_points
from sbc_gym.control.viewer.snapshot import MOST_NUMBERED, MOVER_COLOUR, RED, TRAIL_SECONDS, Snapshot, colours, steered
from sbc_gym.flights.flight import Flight
from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.physics.state import NOTHING
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD
from shields.common import Floats, compiled
from shields.common.vectors import load, sub
from shields.space.region import Norm, fourth_power

VIDEO_STRIDE = {".gif": 4, ".mp4": 2}
"""Periods from one frame of a video to the next."""
MOST_FRAMED_SAMPLES, TITLE_LETTERS = 500, 70
GOAL_JUMP = 0.2
"""Metres in one period beyond which a goal has been replaced, and has not moved."""
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def save_picture(flight: Flight, path: Path) -> None:
    """Write a PNG: the paths from above, beside separation, height and the shield's corrections over time."""
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    rows = ("separation", "height", "shield")
    axes = figure.subplot_mosaic([["paths", row] for row in rows], height_ratios=[3, 2, 2])
    rules = flight.rules
    figure.suptitle(f"{rules.name}: policy {rules.policy}, shield {rules.shield}", parse_math=False)
    draw_paths(axes["paths"], flight, numbered=True)
    _draw_separation(axes["separation"], flight)
    axes["height"].set_prop_cycle(color=_colours(flight).tolist())
    axes["height"].plot(flight.time, flight.position[..., 2], linewidth=1)
    axes["height"].set(ylabel="height (m)", ylim=(0, flight.rules.arena.high[2]))
    _draw_corrections(axes["shield"], flight)
    for row in rows[:2]:
        axes[row].sharex(axes["shield"])
        axes[row].tick_params(labelbottom=False)
    axes["shield"].set_xlim(0, max(flight.time[-1], PERIOD))
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=110)


def draw_paths(axes: Axes, flight: Flight, numbered: bool = False) -> None:
    """Draw the bodies' paths from above, with the plan, the goals, the obstacles, the movers and any contacts.

    With `numbered`, each drone's number stands by its start, unless the team is too large for that.
    """
    for obstacle in flight.rules.obstacles:
        axes.add_patch(Polygon(outline(surface_points(np.array(obstacle.packed))[:, :2]), color="0.6", alpha=0.4))
    for track in flight.movers.swapaxes(0, 1) if flight.movers is not None else ():
        axes.plot(*track[:, :2].T, color=MOVER_COLOUR, linewidth=4, alpha=0.2)
        for x, y, *_, radius, _ in track[np.isfinite(track).all(axis=1)][-1:]:
            axes.add_patch(Circle((x, y), radius, color=MOVER_COLOUR, alpha=0.35, linewidth=0))
    numbered = numbered and len(flight.goals) <= MOST_NUMBERED
    for drone, colour in enumerate(_colours(flight)):
        start = flight.position[0, drone, :2]
        if flight.planned is not None:
            axes.plot(*flight.planned[:, drone, :2].T, color=colour, linestyle=":", linewidth=1)
        if flight.goal_track is not None:
            _draw_goal_track(axes, flight.goal_track[:, drone, :2], colour)
        axes.plot(*flight.position[:, drone, :2].T, color=colour, linewidth=1.6)
        axes.plot(*start, "o", color=colour, markerfacecolor="white", markersize=9, zorder=3)
        axes.plot(*flight.goals[drone, :2], "*", color=colour, markersize=8, zorder=4)
        if numbered:
            place: dict[str, Any] = {"xytext": (6, 6), "textcoords": "offset points", "zorder": 5}
            axes.annotate(str(drone), tuple(start), color=0.8 * colour, fontweight="bold", path_effects=_HALO, **place)
    axes.plot(*flight.position[1:][flight.touching != NOTHING][:, :2].T, "x", color=RED, markersize=4, zorder=6)
    key = {
        "○ start, ★ goal": True,
        "dotted: plan": flight.planned is not None,
        "dashed: moving goal": flight.goal_track is not None,
        "brown: mover": flight.movers is not None,
        "× contact": flight.summary.contacts,
    }
    axes.set(xlabel="x (m)", ylabel="y (m)")
    title = f"From above ({', '.join(words for words, shown in key.items() if shown)})"
    axes.set_title(fill(title, TITLE_LETTERS), fontsize=10)
    if len(set(flight.teams)) > 1:
        members = {team: np.array(flight.teams) == team for team in flight.teams}
        patches = [Patch(color=_colours(flight)[drones].mean(axis=0)) for drones in members.values()]
        axes.legend(patches, [team.replace("$", r"\$") for team in members], fontsize=8, loc="best")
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


def _draw_corrections(axes: Axes, flight: Flight) -> None:
    """A row for each drone, filled in while the shield steers it."""
    paints, active = _colours(flight), steered(flight.causes)
    for drone in np.flatnonzero(active.any(axis=0)):
        edges = flight.time[np.flatnonzero(np.diff(active[:, drone], prepend=False, append=False))]
        spans = list(zip(edges[::2], edges[1::2] - edges[::2], strict=True))
        axes.broken_barh(spans, (drone - 0.4, 0.8), color=paints[drone], linewidth=0.3)
    if not active.any():
        axes.text(0.5, 0.5, "never", ha="center", va="center", transform=axes.transAxes)
    axes.set(xlabel="time (s)", ylabel="shield steers\ndrone", ylim=(len(paints) - 0.5, -0.5))
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))


def _colours(flight: Flight) -> Floats:
    return colours(flight.teams or ["drone"] * len(flight.goals))


def _draw_goal_track(axes: Axes, track: Floats, colour: Floats) -> None:
    """A dashed line where a goal moved, and a faint star where it was replaced."""
    jumps = np.flatnonzero(np.linalg.norm(np.diff(track, axis=0), axis=1) > GOAL_JUMP)
    axes.plot(*np.insert(track, jumps + 1, np.nan, axis=0).T, color=colour, linestyle="--", linewidth=0.7)
    axes.plot(*track[jumps].T, "*", color=colour, markersize=6, alpha=0.4)


def snapshot_at(flight: Flight, sample: int, periods: int = 1) -> Snapshot:
    """What a picture shows of one sample of a flight, with the shield's acts of the `periods` that led to it."""
    lately = slice(max(sample - periods, 0), sample)
    return Snapshot(
        time=float(flight.time[sample]),
        trails=flight.position[max(sample - round(TRAIL_SECONDS / PERIOD), 0) : sample + 1],
        quaternion=flight.quaternion[sample],
        goals=flight.goals if flight.goal_track is None else flight.goal_track[sample],
        causes=np.bitwise_or.reduce(flight.causes[lately], axis=0),
        touching=(flight.touching[lately] != NOTHING).any(axis=0),
        movers=np.empty((0, 8)) if flight.movers is None else flight.movers[sample],
    )


def points_to_frame(flight: Flight) -> Floats:
    """The points (n, 3) of the arena that a camera must see to show a whole flight."""
    some = slice(None, None, len(flight.time) // MOST_FRAMED_SAMPLES + 1)
    parts = [flight.position[some], flight.goals if flight.goal_track is None else flight.goal_track[some]]
    if flight.movers is not None:
        parts.append(flight.movers[some, :, :3] + flight.movers[some, :, 7:] * (0, 0, 0.5))
    points = np.concatenate([part.reshape(-1, 3) for part in parts])
    return np.clip(points[np.isfinite(points).all(axis=1)], flight.rules.arena.low, flight.rules.arena.high)


def save_video(flight: Flight, scenario: Scenario, path: Path) -> None:
    """Replay a flight of `scenario` in real time into `path`, which ends in .gif or .mp4."""
    import imageio.v2 as imageio

    from sbc_gym.control.viewer.painter import Painter

    kind, painter = path.suffix.lower(), Painter(scenario, points_to_frame(flight))
    stride = VIDEO_STRIDE[kind]
    seconds, last = stride * PERIOD, len(flight.time) - 1
    timing: dict[str, Any] = {"duration": 1000 * seconds, "loop": 0} if kind == ".gif" else {"fps": 1 / seconds}
    writer: Any
    with atomic(path) as scratch, imageio.get_writer(scratch, **timing) as writer:
        for sample in (*range(0, last, stride), last):
            writer.append_data(painter.paint(snapshot_at(flight, sample, stride)))
