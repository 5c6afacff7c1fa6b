import numpy as np
import pytest

from sbc_gym.flights.record import Phase


def hover(field, *thrusts):
    routes = [{"start": [0.5 * k, 0, 0.6]} for k in range(len(thrusts))]
    field.connect({"task": {"kind": "routes", "routes": routes}})
    for drone, thrust in enumerate(thrusts):
        field.emulator.inject(drone, "thrust", thrust)
    return field.fly()


def test_each_drone_is_trimmed_to_its_own_thrust_and_told_the_value_to_keep(field):
    thrusts = 0.85, 1.0, 1.3
    flown = hover(field, *thrusts)
    field.assert_landed(flown)
    right = 65_535 / (4 * 0.12) / np.array(thrusts)
    assert list(flown.flight.hardware["thrust_scale"].values()) == pytest.approx(right, rel=0.02)
    heights, phase = flown.flight.position[1:, :, 2] - flown.flight.reference[1:, :, 0, 2], flown.flight.phase
    assert (
        np.ptp(heights[phase == Phase.TAKE_OFF][-10]) > 0.08 and np.abs(heights[phase == Phase.TASK][-1]).max() < 0.015
    )
    assert flown.summary.safe and "give cf0 this" in flown.notes and "give cf1 this" not in flown.notes


@pytest.mark.parametrize(
    ("thrust", "cause"), [(1.6, "stronger motors"), (0.74, "heavier than"), (0.5, "did not leave the floor")]
)
def test_a_drone_that_is_too_far_off_lands_with_the_likely_cause(field, thrust, cause):
    flown = hover(field, thrust)
    field.assert_landed(flown)
    assert "drone 0 (cf0) failed the hover check" in flown.faults and cause in flown.faults
    assert flown.flight.task is None
