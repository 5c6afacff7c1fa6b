"""Two cross-checks: proxsuite against a second solver, and `fast` against `pybullet`. Needs daqp."""

import numpy as np

import sbc_gym
from sbc_gym.control.core import Core
from sbc_gym.flights.policies import load_policy
from sbc_gym.flights.runner import fly_episode
from shields.qp.solvers import SPARSE_FROM, Problem, make_solver, solve_with_proxsuite


def solvers() -> str:
    import qpsolvers

    recorded: list[Problem] = []
    proxsuite = make_solver("proxsuite")
    flights = [("swap", 32, "plan"), ("goals", 32, "ram"), ("forest", 16, "random"), ("goals", 200, "goal")]
    for name, drones, policy in flights:
        task = {"density": 3, "duration": 4} if name == "goals" else None
        scenario = sbc_gym.load_scenario(name, drones=drones, policy=policy, physics="ideal", task=task)
        core = Core(scenario, solver=lambda problem: recorded.append(problem) or proxsuite(problem))
        fly_episode(core, load_policy(policy, scenario), seed=0)
    warm = cold = 0.0
    for each in recorded:
        sides = each.dense_rows, each.limits
        exact = qpsolvers.solve_qp(
            np.eye(len(each.target)), -each.target, *sides, lb=each.low, ub=each.high, solver="daqp", primal_tol=1e-11
        )
        warm = max(warm, np.abs(solve_with_proxsuite(each) - exact).max())
        cold = max(cold, np.abs(solve_with_proxsuite(each._replace(guess=None)) - exact).max())
    sparse = sum(len(each.target) >= SPARSE_FROM for each in recorded)
    return f"{len(recorded)} QPs ({sparse} sparse): within {warm:.0e} m/s of daqp, and {cold:.0e} with no first guess"


def backends(seeds: int = 10) -> str:
    def both(scenario: str, **settings: object) -> list:
        return [sbc_gym.run(scenario, drones=8, physics=physics, **settings) for physics in ("fast", "pybullet")]

    gap = 0.0
    for seed in range(seeds):
        for policy in ("ram", "random", "square"):
            fast, bullet = both("swap", policy=policy, seed=seed, task={"duration": 10})
            gap = max(gap, np.linalg.norm(fast.position - bullet.position, axis=-1).max())
    bare = [both("goals", shield="none", seed=seed, task={"duration": 4}) for seed in range(10 * seeds)]
    hits = np.array([[flight.summary.contacts > 0 for flight in pair] for pair in bare])
    return (
        f"{3 * seeds} shielded flights of 10 s: bodies within {gap * 1e3:.2g} mm. {len(bare)} unshielded flights: "
        f"{hits[:, 1].sum()} collide in PyBullet, and the backends disagree on {(hits[:, 0] != hits[:, 1]).sum()}"
    )


if __name__ == "__main__":
    print(solvers(), flush=True)
    print(backends())
