"""Do shielded drones arrive? Symmetric swaps against their plans' time, then random goals and the forest."""

import gymnasium
import numpy as np
from ours import seek

import sbc_gym
from agents.plans.primitives import straight_plan
from shields import Cause, Envelope

EPISODES = 200


def lateness(starts: np.ndarray, goals: np.ndarray) -> float:
    """The time from which every drone is within 0.1 m of its goal, as a multiple of the plan's."""
    plan = straight_plan(starts, goals, Envelope())
    arrival = sbc_gym.run({}, plan=plan, physics="ideal").summary.arrival_time
    return np.inf if arrival is None else arrival / plan.duration


def swaps(drones: int) -> dict[str, float]:
    """Exactly symmetric. Head-on and vertical swaps are two facing rows, half a metre between neighbours."""
    scenario = sbc_gym.load_scenario("swap", drones=drones, task={"rotate": False})
    found = {"circle": lateness(*scenario.task.sample(scenario, np.random.default_rng(0)))}
    if drones % 2 == 0:
        middles = np.array([(0, 0.5 * (drone // 2), 1.5) for drone in range(drones)])
        sides = np.tile([[-1.0], [1.0]], (drones // 2, 1))
        for name, axis in (("head-on", (1, 0, 0)), ("vertical", (0, 0, 1))):
            found[name] = lateness(middles + sides * axis, middles - sides * axis)
    return found


def arrivals(scenario: str, drones: int, resolve_deadlock: bool) -> str:
    """The share of drones that arrive in a batch of episodes."""
    settings = {"drones": drones, "physics": "fast", "action": "velocity"}
    shield = {"resolve_deadlock": resolve_deadlock}
    env = gymnasium.make_vec(f"sbc_gym/{scenario.title()}-v0", EPISODES, shield=shield, **settings)
    observation, stalled, faults = env.reset(seed=0)[0], 0, 0
    for _ in range(env.scenario.periods):
        observation, _, terminated, _, info = env.step(seek(observation, drones))
        stalled, faults = stalled | info["causes"] & Cause.STALLED, faults + terminated.sum()
    return f"{info['arrived'].mean():.2%} arrive, {np.count_nonzero(stalled)} stall, {faults} episodes end early"


def main() -> None:
    """Print every case."""
    results = {drones: swaps(drones) for drones in range(2, 33)}
    for name in ("head-on", "vertical", "circle"):
        worst, drones = max((found[name], drones) for drones, found in results.items() if name in found)
        print(f"{name} swaps of 2 to 32 drones: at most {worst:.2f} × the plan's time ({drones} drones)", flush=True)
    for scenario, drones in (("goals", 16), ("forest", 8)):
        for resolve in (True, False):
            print(
                f"{scenario}, {EPISODES} × {drones} drones, resolve_deadlock={resolve}:",
                arrivals(scenario, drones, resolve),
            )


if __name__ == "__main__":
    main()
