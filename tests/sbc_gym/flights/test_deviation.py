import numpy as np
import pytest

from agents import Plan, bezier, read_plan
from sbc_gym import run
from sbc_gym.flights.deviation import path_deviation
from shields import Arena, Sphere

LINE = bezier((-1, 0, 1), (1, 0, 1), 6)


def test_a_late_drone_is_on_its_path_and_one_that_cuts_a_corner_is_not():
    times = np.linspace(0, 2, 101)

    def corner(time):
        return np.stack([time.clip(0, 1), (time - 1).clip(0, 1), 0 * time], axis=-1)[:, None]

    assert path_deviation(corner(times**3 / 4), corner(times)) < 0.02
    assert path_deviation(corner(times[-1:]) * times[:, None, None] / 2, corner(times)) == pytest.approx(
        0.707, abs=0.005
    )
    assert path_deviation(corner(times.clip(0, 1.5)), corner(times)) == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    ("cause", "plan", "settings"),
    [
        ("drones", Plan([LINE, bezier((1, 0.05, 1), (-1, 0.05, 1), 6)]), {}),
        ("obstacles", Plan([LINE]), {"obstacles": [Sphere(center=(0, 0.1, 1), radius=0.2)]}),
        ("walls", Plan([LINE]), {"arena": Arena(low=(-2, -2, 0.2), high=(0.5, 2, 2))}),
        ("movers", Plan([LINE]), {"movers": [{"waypoints": [[0, 0.4]]}]}),
        ("envelope", Plan([LINE]).slowed(0.25), {}),
        ("plan", read_plan(lambda t: (t / 2, 0, 1), duration=2), {"shield": "none"}),
    ],
)
def test_the_deviation_is_put_down_to_its_one_cause(cause, plan, settings):
    summary = run({}, plan=plan, physics="ideal", **settings).summary
    assert summary.moved_by == {cause: pytest.approx(summary.max_plan_deviation, rel=0.1)}
    assert summary.max_path_deviation <= summary.max_plan_deviation


def test_two_causes_are_both_named():
    team = Plan([LINE, bezier((1, 0.05, 1), (-1, 0.05, 1), 6), bezier((-1, 2, 1), (1, 2, 1), 1.5)])
    assert run({}, plan=team, physics="ideal").summary.moved_by.keys() == {"drones", "envelope"}
    assert run({}, plan=Plan([LINE]), physics="ideal").summary.moved_by == {}
