"""The peers' side of each benchmark. Each function sets its peer up and returns the work to time."""

import contextlib
import io
import os
from collections.abc import Callable
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

# What cbfpy asks for on a CPU. The benchmark is pinned to one core anyway.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")

Trial = Callable[[], float]
"""Does one batch of work and returns its cost in seconds a unit."""


def _aviary(starts: np.ndarray) -> Any:
    from gym_pybullet_drones.envs.CtrlAviary import CtrlAviary
    from gym_pybullet_drones.utils.enums import Physics

    with contextlib.redirect_stdout(io.StringIO()):
        physics = Physics.PYB_GND_DRAG_DW
        return CtrlAviary(num_drones=len(starts), initial_xyzs=starts, physics=physics, pyb_freq=240, ctrl_freq=48)


def pybullet_drones_step(starts: np.ndarray) -> Trial:
    """A simulated second of hovering under its PID, with drag, ground effect and downwash."""
    from gym_pybullet_drones.control.DSLPIDControl import DSLPIDControl
    from gym_pybullet_drones.utils.enums import DroneModel

    # Its downwash throws drones that are at nearly the same height, so they are staggered.
    starts = starts + np.outer(np.arange(len(starts)), (0, 0, 0.02))
    env, pids = _aviary(starts), [DSLPIDControl(DroneModel.CF2X) for _ in starts]

    def trial() -> float:
        states, began = env.reset()[0], perf_counter()
        for _ in range(48):
            drones = zip(pids, states, starts, strict=True)
            speeds = [pid.computeControlFromState(1 / 48, state, goal)[0] for pid, state, goal in drones]
            states = env.step(np.array(speeds))[0]
        return perf_counter() - began

    return trial


def pybullet_drones_reset(starts: np.ndarray) -> Trial:
    env = _aviary(starts)

    def trial() -> float:
        began = perf_counter()
        env.reset()
        return perf_counter() - began

    return trial


def crazyflow_step(worlds: int, drones: int) -> Trial:
    """A simulated drone-second at 500 Hz in single precision, its Mellinger controller set from Python at 100 Hz."""
    import jax
    from crazyflow.control import Control
    from crazyflow.sim import Sim

    with TemporaryDirectory() as folder, contextlib.chdir(folder):  # MuJoCo leaves a log where it runs.
        sim = Sim(n_worlds=worlds, n_drones=drones, control=Control.state, freq=500, state_freq=100)
    command = np.zeros(sim.data.controls.state.cmd.shape, np.float32)
    command[..., :3] = np.asarray(sim.data.states.pos) + np.array([0, 0, 0.5])
    if command.shape[-1] == 16:
        command[..., 12] = 1.0

    def trial() -> float:
        began = perf_counter()
        for _ in range(100):
            sim.state_control(command)
            sim.step(5)
        jax.block_until_ready(sim.data.states.pos)
        return (perf_counter() - began) / (worlds * drones)

    return trial


def cbfpy_filter(starts: np.ndarray, follow: Callable[[float], np.ndarray], periods: int, backend: str) -> Trial:
    """The mean call for double integrators that track `follow(time)` (drones, 5, 3) and stay 0.25 m apart."""
    import jax

    with jax.enable_x64():
        import jax.numpy as jnp
        from cbfpy import CBF, CBFConfig

        size, (first, second) = starts.size, np.triu_indices(len(starts), 1)

        class Team(CBFConfig):
            def f(self, z: Any) -> Any:
                return jnp.concatenate([z[size:], jnp.zeros(size)])

            def g(self, z: Any) -> Any:
                return jnp.vstack([jnp.zeros((size, size)), jnp.eye(size)])

            def h_2(self, z: Any) -> Any:
                position = z[:size].reshape(-1, 3)
                return jnp.square(position[first] - position[second]).sum(axis=1) - 0.25**2

        shield = CBF.from_config(Team(n=2 * size, m=size, backend=backend))

    def trial() -> float:
        position, velocity, seconds = starts.ravel(), np.zeros(size), 0.0
        with jax.enable_x64():
            for period in range(periods):
                nominal = follow(period * 0.02).transpose(1, 0, 2).reshape(5, -1)
                wanted = nominal[2] + 4 * (nominal[1] - velocity) + 4 * (nominal[0] - position)
                state, began = np.concatenate([position, velocity]), perf_counter()
                safe = np.asarray(shield.safety_filter(state, wanted))
                seconds += perf_counter() - began
                position, velocity = position + 0.02 * velocity + 0.0002 * safe, velocity + 0.02 * safe
        return seconds / periods

    return trial
