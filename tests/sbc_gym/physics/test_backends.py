from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import sbc_gym
from agents import Plan
from agents.plans.primitives import orbit
from sbc_gym.physics.air import downwash
from sbc_gym.physics.backend import World
from sbc_gym.physics.bullet_client import Client, pybullet
from sbc_gym.physics.selection import make_backend
from sbc_gym.physics.settings import TOUCH_DISTANCE, Air, Randomize, Vehicle
from sbc_gym.physics.state import FLOOR, MOVER, NOTHING, OBSTACLE, OFF, SUBSTEP
from shields import PERIOD, Box, Cylinder, Sphere, at_rest, flatness

VEHICLE, VACUUM = Vehicle(), Air(drag=False, ground_effect=False, downwash=False)
WEIGHT = VEHICLE.mass * 9.81
both = pytest.mark.parametrize("physics", ["pybullet", "fast"])


def place(physics, positions, seed=0, **world):
    backend = make_backend(physics, World(**world), 1, len(positions))
    backend.reset(0, np.array(positions, dtype=float), np.random.default_rng(seed))
    return backend, backend.drones[0]


def hold(backend, positions, seconds):
    reference, setpoints = at_rest([positions]), np.zeros((1, len(positions), 12))
    setpoints[0, :, :3] = positions
    for _ in range(round(seconds / PERIOD)):
        backend.step(setpoints, reference, np.zeros((1, len(positions), 3)))


@both
def test_hover_thrust_is_the_weight(physics):
    backend, team = place(physics, [(0, 0, 1)], air=VACUUM)
    hold(backend, [(0, 0, 1)], 3)
    np.testing.assert_allclose(team["motors"][0], WEIGHT / 4, rtol=1e-4)
    np.testing.assert_allclose(team["position"][0], (0, 0, 1), atol=0.01)


@both
@pytest.mark.parametrize("air", [VACUUM, Air()], ids=["vacuum", "drag"])
def test_free_fall(physics, air):
    backend, team = place(physics, [(0, 0, 20)], air=air)
    team["mode"], team["motors"] = OFF, 0
    hold(backend, [(0, 0, 20)], 1)
    slowing = VEHICLE.drag[1] / VEHICLE.mass
    speed = 9.81 * (1 - np.exp(-slowing)) / slowing if air.drag else 9.81
    drop = (9.81 - speed) / slowing if air.drag else 9.81 / 2
    assert -team["velocity"][0, 2] == pytest.approx(speed, rel=1e-3)
    assert 20 - team["position"][0, 2] == pytest.approx(drop, abs=9.81 * SUBSTEP)


@both
@pytest.mark.parametrize(("motor", "signs"), [(0, (-1, -1, -1)), (1, (-1, 1, 1)), (2, (1, 1, -1)), (3, (1, -1, 1))])
def test_each_motors_torque(physics, motor, signs):
    backend, team = place(physics, [(0, 0, 5)], air=VACUUM)
    team["mode"], team["motor_response"], team["motors"] = OFF, 0, 0.01 * np.eye(4)[motor]
    hold(backend, [(0, 0, 5)], PERIOD)
    torque = 0.01 * np.array([VEHICLE.arm, VEHICLE.arm, VEHICLE.torque_ratio]) * signs
    np.testing.assert_allclose(team["rates"][0], torque / VEHICLE.inertia * PERIOD, rtol=2e-3)


@both
def test_motors_lag_and_saturate(physics):
    backend, team = place(physics, [(0, 0, 1)], air=VACUUM)
    hold(backend, [(0, 0, 30)], VEHICLE.motor_lag)
    np.testing.assert_allclose(team["motors"][0], 0.12 - (0.12 - WEIGHT / 4) / np.e, rtol=1e-6)
    hold(backend, [(0, 0, 30)], 1)
    np.testing.assert_allclose(team["motors"][0], 0.12, rtol=1e-6)


def test_a_flown_circle_matches_the_flatness_map():
    plan = Plan([orbit((0, 0, 1), (0.5, 0, 1), 2.0, 9, ramp=3)])
    flight = sbc_gym.run({}, plan=plan, air=VACUUM, shield="none")
    steady = slice(225, 290)
    flat = flatness(flight.reference[steady], flight.snap[steady], VEHICLE.mass, VEHICLE.inertia)
    np.testing.assert_allclose(flat.tilt, np.arctan(0.5 * 2.0**2 / 9.81), rtol=1e-3)
    flown = Rotation.from_quat(flight.quaternion[steady, 0]).as_matrix()
    np.testing.assert_allclose(flown[..., 2], flat.rotation[:, 0, :, 2], atol=0.005)
    assert flight.summary.max_tracking_error < 0.01


def test_downwash_matches_the_measured_table():
    grams = {0.2: (9.4, 7.1, 2.0, 0.2), 0.4: (8.4, 5.9, 1.7, 0.3), 0.5: (7.0, 4.6, 1.4, 0.3), 0.7: (3.5, 2.8, 1.4, 0.4)}
    ours = [[downwash(gap, offset**2) / 9.81e-3 for offset in (0, 0.05, 0.1, 0.15)] for gap in grams]
    np.testing.assert_allclose(ours, list(grams.values()), atol=0.7)


def test_downwash_is_bounded_and_smooth_at_every_gap():
    assert all(0 <= downwash(gap, 0.0) < 0.01 * 9.81 for gap in np.geomspace(1e-12, 1e6, 500))
    assert np.abs(np.diff([downwash(gap, 0.0) for gap in np.arange(-0.1, 2, 1e-4)])).max() < 2e-4


@both
def test_the_air_changes_the_thrust_that_a_hover_needs(physics):
    stack = [(0, 0, 1), (0, 0, 1.5), (2, 0, 0.06)]
    backend, team = place(physics, stack)
    hold(backend, stack, 3)
    gap, low = team["position"][1, 2] - team["position"][0, 2], team["position"][2, 2]
    expected = [WEIGHT + downwash(gap, 0.0), WEIGHT, WEIGHT * (1 - (0.069 / 4 / low) ** 2)]
    np.testing.assert_allclose(team["motors"].sum(axis=1), expected, rtol=3e-3)


@both
def test_wind_leans_a_hovering_drone_into_it(physics):
    backend, team = place(physics, [(0, 0, 1)], air=Air(wind=(1, 0, 0)))
    hold(backend, [(0, 0, 1)], 4)
    lean = Rotation.from_quat(team["quaternion"][0]).as_matrix()[0, 2]
    assert lean == pytest.approx(-VEHICLE.drag[0] / WEIGHT, rel=0.03)


@both
def test_the_controller_sees_a_rounded_packet_after_its_delay(physics):
    backend, team = place(physics, [(0, 0, 1)], randomize=Randomize(delay=0.03))
    hold(backend, [(0.0019, -0.0019, 1)], PERIOD)
    assert team["setpoint"][0, :2].tolist() == [0, 0]
    hold(backend, [(0.5, 0.5, 1)], PERIOD)
    assert team["setpoint"][0, :2].tolist() == [0.001, -0.001]


@both
@pytest.mark.parametrize(
    ("obstacle", "reach"),
    [
        (Sphere(center=(0.5, 0, 1), radius=0.2), 0.3),
        (Box(center=(0.5, 0, 1), size=(0.4, 1, 1)), 0.3),
        (Cylinder(center=(0.5, 0, 1), radius=0.2, height=1), 0.3),
    ],
)
def test_a_drone_touches_an_obstacle_when_its_hull_does(physics, obstacle, reach):
    for gap, touching in ((0.075, NOTHING), (0.06, OBSTACLE)):
        backend, team = place(physics, [(reach - gap, 0, 1)], obstacles=[obstacle])
        hold(backend, [(reach - gap, 0, 1)], PERIOD)
        assert team["touching"][0] == touching


@both
def test_drones_touch_each_other_and_the_floor(physics):
    places = [(0, 0, 1), (0.125, 0, 1), (1, 0, 1), (1.141, 0, 1), (2, 0, 1), (2, 0, 1.05), (3, 0, 0.013)]
    backend, team = place(physics, places)
    hold(backend, places, PERIOD)
    assert team["touching"].tolist() == [1, 0, NOTHING, NOTHING, NOTHING, NOTHING, FLOOR]


@pytest.mark.parametrize("physics", ["pybullet", "fast", "ideal"])
@pytest.mark.parametrize(
    ("height", "z", "hits"), [(1.8, 0.9, True), (0.6, 0.3, False), (0, 1.0, True), (0, 1.4, False)]
)
def test_a_mover_touches_a_drone_when_its_body_arrives(physics, height, z, hits):
    backend, team = place(physics, [(0, 0, 1)], movers=[(0.1, 0), (0.3, height)], air=VACUUM)
    backend.movers[0, 0, :6] = np.nan
    touches = []
    for period in range(20):
        backend.movers[0, 1, :6] = -0.7 + period * PERIOD, 0, z, 1, 0, 0
        hold(backend, [(0, 0, 1)], PERIOD)
        touches.append(int(team["touching"][0]))
    assert touches[:17] == [NOTHING] * 16 + [MOVER - 1 if hits else NOTHING]


def test_a_mover_pushes_a_drone_in_pybullet():
    backend, team = place("pybullet", [(0, 0, 1)], movers=[(0.3, 1.8)])
    for period in range(30):
        backend.movers[0, 0, :6] = -0.5 + period * PERIOD, 0, 0.9, 1, 0, 0
        hold(backend, [(0, 0, 1)], PERIOD)
    assert np.hypot(*(team["position"][0, :2] - (0.1, 0))) > 0.29


@both
def test_any_packed_shape_has_a_body(physics):
    capsule = SimpleNamespace(packed=(0.5, 0, 0.7, 0, 0, 0.2, 0, 0.2))
    for x, touching in ((0.3 - 0.067 + 0.005, NOTHING), (0.3 - 0.067 + 0.03, OBSTACLE)):
        backend, team = place(physics, [(x, 0, 1)], obstacles=[capsule])
        hold(backend, [(x, 0, 1)], PERIOD)
        assert team["touching"][0] == touching


@both
def test_a_drone_starts_on_the_floor_and_lifts_off_and_the_floor_hides_no_contact(physics):
    places = [(0, 0, 0), (1, 0, 0), (1.13, 0, 0)]
    backend, team = place(physics, places)
    hold(backend, places, PERIOD)
    assert team["touching"].tolist() == [FLOOR, 2, 1]
    hold(backend, places, 1)
    assert 0.013 < team["position"][0, 2] < 0.05 and team["quaternion"][0, 3] > 0.9999
    hold(backend, np.add(places, (0, 0, 0.1)), 2)
    assert team["position"][0] == pytest.approx((0, 0, 0.1), abs=0.02)


def test_the_velocities_read_from_the_poses_are_bullets_own():
    backend, team = place("pybullet", [(0, 0, 50)], air=VACUUM)
    team["mode"], team["rates"], team["velocity"] = OFF, (20, -7, 11), (1, 2, 3)
    for _ in range(40):
        hold(backend, [(0, 0, 50)], PERIOD)
        client = backend._worlds[0]._client
        velocity, spin = client.call("getBaseVelocity", client.drones[0])
        np.testing.assert_allclose(team["velocity"][0], velocity, atol=1e-9)
        np.testing.assert_allclose(
            Rotation.from_quat(team["quaternion"][0]).apply(team["rates"][0].copy()), spin, atol=1e-9
        )


def test_hulls_cannot_touch_at_the_touch_distance():
    client, rng = Client(2, ()), np.random.default_rng(0)
    gaps = []
    for direction, turns in zip(
        rng.normal(size=(3000, 3)), Rotation.random(6000, rng=rng).as_quat().reshape(-1, 2, 4), strict=True
    ):
        places = (0, 0, 0), direction * TOUCH_DISTANCE / np.linalg.norm(direction)
        for body, where, turn in zip(client.drones, places, turns, strict=True):
            pybullet.resetBasePositionAndOrientation(body, where, turn, client.id)
        gaps.append(min(point[8] for point in client.call("getClosestPoints", *client.drones, 1.0)))
    assert 0 < min(gaps) < 0.005


def test_randomisation_draws_each_world_within_its_ranges():
    ranges = Randomize(
        mass=(0.9, 1.1), inertia=(0.8, 1.2), motor_strength=(0.9, 1), motor_lag=(1, 1.3), drag=(0.5, 2), wind=(0.2, 0.4)
    )
    teams = np.array([place("fast", [(0, 0, 1), (1, 0, 1)], seed, randomize=ranges)[1] for seed in range(100)])
    drawn = {
        "mass": teams["mass"] / VEHICLE.mass,
        "inertia": teams["inertia"] / VEHICLE.inertia,
        "motor_strength": teams["strength"],
        "motor_lag": -SUBSTEP / np.log1p(-teams["motor_response"]) / VEHICLE.motor_lag,
        "drag": teams["drag"] / VEHICLE.drag,
        "wind": np.linalg.norm(teams["wind"], axis=-1),
    }
    for name, values in drawn.items():
        low, high = getattr(ranges, name)
        assert low <= values.min() < low + 0.1 * (high - low) and high - 0.1 * (high - low) < values.max() <= high
    assert (teams["controller_mass"] == VEHICLE.mass).all()


def test_gusts_and_sensor_noise_have_their_stated_sizes():
    backend, team = place(
        "fast", [(0, 0, 1)], randomize=Randomize(gusts=0.3, position_noise=0.002, velocity_noise=0.02)
    )
    samples = []
    for _ in range(6000):
        hold(backend, [(0, 0, 1)], PERIOD)
        samples.append([team[name][0].copy() for name in ("gust", "position_error", "velocity_error")])
    np.testing.assert_allclose(np.std(samples, axis=(0, 2)), [0.3, 0.002, 0.02], rtol=0.12)


def test_gusts_are_shared_and_turbulence_is_each_drones_own():
    places = [(x, 0, 1) for x in range(3)]
    backend, team = place("fast", places, randomize=Randomize(gusts=0.3, turbulence=0.4))
    winds = []
    for _ in range(10_000):
        hold(backend, places, PERIOD)
        winds.append(team["gust"].copy())
    covariance = np.cov(np.swapaxes(winds, 0, 1).reshape(3, -1))
    np.testing.assert_allclose(covariance, 0.3**2 + 0.4**2 * np.eye(3), atol=0.04)


@both
def test_a_centre_of_mass_a_millimetre_off_costs_about_14_mm(physics):
    backend, team = place(physics, [(0, 0, 1)], randomize=Randomize(center_of_mass=0.001))
    hold(backend, [(0, 0, 1)], 2)
    np.testing.assert_allclose(team["position"][0, :2], 14 * team["center_of_mass"][0], atol=0.004)


@pytest.mark.parametrize("policy", ["plan", "square"])
def test_fast_and_pybullet_agree_on_a_shielded_flight(policy):
    settings = {"drones": 8, "policy": policy, "task": {"duration": 10, "plan_duration": 9.9}}
    fast, bullet = (sbc_gym.run("swap", physics=physics, **settings) for physics in ("fast", "pybullet"))
    assert fast.time[-1] == 10 and fast.summary.correction_rate > 0.05
    assert np.linalg.norm(fast.position - bullet.position, axis=-1).max() < 0.005


def test_fast_and_pybullet_agree_on_whether_an_unshielded_flight_collides():
    def first_contact(physics, seed):
        flight = sbc_gym.run("goals", drones=8, shield="none", physics=physics, seed=seed, task={"duration": 3})
        return next(iter(np.flatnonzero((flight.touching != NOTHING).any(axis=1))), np.nan)

    fast, bullet = ([first_contact(physics, seed) for seed in range(16)] for physics in ("fast", "pybullet"))
    assert 0 < np.isnan(fast).sum() < len(fast)
    np.testing.assert_allclose(fast, bullet, atol=1)
