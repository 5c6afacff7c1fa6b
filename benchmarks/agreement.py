"""Does `fast` agree with `pybullet`? The solvers' agreement is in crowds.py."""

import numpy as np

import sbc_gym


def backends(seeds: int = 10) -> str:
    """How far apart the two backends' bodies get, and whether the same flights collide."""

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
    print(backends())
