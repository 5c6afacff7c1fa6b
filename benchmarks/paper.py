"""Fly the paper's three examples, and rewrite the table and the pictures of docs/paper.md."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sbc_gym
from agents.system.atomic import atomic, write_text
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.pictures import draw_paths
from sbc_gym.flights.summary import effort_of, settling_time
from shields.model.flatness import GRAVITY

DOCS = Path(__file__).parents[1] / "docs"
SHIELDS = ("ecbf", "certified")
GAINS = (0, 100)
PUBLISHED = {0: ("70°", "2.8"), 100: ("25°", "1.2")}
"""Peak tilt and thrust in the two-drone example."""
Q5 = 4

Flights = dict[tuple[str | int, str], Flight]
"""By a formation's name or the `ks` of `pass`, and by shield."""


def fly() -> Flights:
    """The paper flew the formations and only simulated `pass`, so the first two have bodies and the last has none."""
    flights: Flights = {}
    for shield in SHIELDS:
        for name in ("static", "spinning"):
            flights[name, shield] = sbc_gym.run(name, shield=shield, physics="pybullet")
        for ks in GAINS:
            flights[ks, shield] = sbc_gym.run("pass", shield=shield, physics="ideal", tracker={"ks": ks})
    return flights


def seconds(value: float | None) -> str:
    """A time, or "never"."""
    return "never" if value is None else f"{value:.2f} s"


def through(flight: Flight) -> str:
    """When the fifth drone is through the formation."""
    there = np.linalg.norm(flight.position[:, Q5] - flight.goals[Q5], axis=-1) <= flight.rules.goal_radius
    return seconds(settling_time(flight.time, there))


def pushed_aside(flight: Flight) -> str:
    """How far the formation was pushed off its plan."""
    return f"{np.linalg.norm(flight.position - flight.planned, axis=-1)[:, :Q5].max():.2f} m"


def table(flights: Flights) -> str:
    """The paper's figures beside those of both shields, in Markdown."""
    lines = ["| Example | Figure | Paper | `ecbf` | `certified` |", "|---|---|---|---|---|"]

    def add(key: str | int, figure: str, paper: str, measure) -> None:
        example = f"`{key}`" if isinstance(key, str) else f"`pass`, `ks` = {key}"
        ours = [measure(flights[key, shield]) for shield in SHIELDS]
        lines.append(f"| {' | '.join([example, figure, paper, *ours])} |")

    def separation(flight: Flight) -> str:
        return f"{flight.summary.min_reference_separation:.4f} m"

    for name, time, impact in (("static", "within 3.4 s", "–"), ("spinning", "–", '"minimal"')):
        add(name, "Q5 arrives", time, through)
        add(name, "Q1 to Q4 off their plans, at most", impact, pushed_aside)
        add(name, "Least reference separation", "≥ 0.25 m", separation)
        add(name, "Peak tracking error", "–", lambda flight: f"{flight.summary.max_tracking_error:.3f} m")
    for ks, (tilt, thrust) in PUBLISHED.items():
        add(ks, "Peak tilt", tilt, lambda flight: f"{flight.summary.peak_tilt_degrees:.0f}°")
        add(ks, "Peak thrust, × hover", thrust, lambda flight: f"{flight.summary.peak_thrust_ratio:.2f}")
        add(ks, "Both arrive", "within 6 s", lambda flight: seconds(flight.summary.arrival_time))
        add(ks, "Least reference separation", "≥ 0.25 m", separation)
    return "\n".join(lines)


def paths(flights: Flights, name: str) -> Figure:
    """One example's paths under each shield."""
    figure = Figure(figsize=(8, 4), layout="constrained")
    for axes, shield in zip(figure.subplots(1, 2), SHIELDS, strict=True):
        flight = flights[name, shield]
        draw_paths(axes, flight)
        axes.set_title(f"{name}, {shield}", fontsize=10)
        for drone, start in enumerate(flight.position[0, :, :2]):
            axes.annotate(f"Q{drone + 1}", start, xytext=(-2, 8), textcoords="offset points", fontsize=9)
    return figure


def effort(flights: Flights) -> Figure:
    """Tilt and thrust in the two-drone pass."""
    figure = Figure(figsize=(8, 3), layout="constrained")
    tilt, thrust = figure.subplots(1, 2)
    for ks in GAINS:
        flight = flights[ks, "ecbf"]
        flat = effort_of(flight)
        tilt.plot(flight.time, np.degrees(flat.tilt[:, 0]), label=f"ks = {ks}")
        thrust.plot(flight.time, flat.thrust[:, 0] / (flight.rules.vehicle.mass * GRAVITY))
    tilt.set(xlabel="time (s)", ylabel="tilt (°)")
    thrust.set(xlabel="time (s)", ylabel="thrust (× hover)")
    tilt.legend(frameon=False)
    return figure


def main(docs: Path = DOCS) -> None:
    """Fly the examples, and rewrite the table and pictures under `docs`."""
    flights, page = fly(), docs / "paper.md"
    figures = {"static": paths(flights, "static"), "spinning": paths(flights, "spinning"), "pass": effort(flights)}
    (docs / "images").mkdir(exist_ok=True)
    for name, figure in figures.items():
        with atomic(docs / "images" / f"paper-{name}.png") as scratch:
            figure.savefig(scratch, dpi=90)
    results = table(flights)
    text, found = re.subn(r"(?m)^\| Example \| Figure \|.*\n(\|.*\n)*", results + "\n", page.read_text("utf-8"))
    if found != 1:
        raise SystemExit(f"{page} must have one table that begins '| Example | Figure |'")
    write_text(page, text)
    print(results)


if __name__ == "__main__":
    main()
