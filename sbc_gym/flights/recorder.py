"""Recording a flight as it is flown."""

from typing import Any

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.flights.flight import frame_type
from sbc_gym.physics.state import NOTHING
from sbc_gym.scenarios.tasks.base import overrides
from shields import ShieldResult
from shields.common import Floats


class Recorder:
    """Records one world of a core, from the moment it is made."""

    def __init__(self, core: Core, world: int = 0, hardware: bool = False) -> None:
        self._core, self._world = core, world
        self._buffer, self._count = np.zeros(256, frame_type(core.drones, hardware, core.movers.shape[1])), 0
        self._sample()["touching"] = NOTHING

    @property
    def frames(self) -> np.ndarray:
        """(T,) of `frame_type`."""
        return self._buffer[: self._count]

    def add(self, wanted: Floats, result: ShieldResult, policy_seconds: float = 0.0) -> None:
        """Record the period that `Core.tick` has just flown, given its argument and its result."""
        frame, w = self._sample(), self._world
        frame["wanted"], frame["snap"], frame["causes"] = wanted[w], result.snap[w], result.causes[w]
        frame["shield_seconds"], frame["policy_seconds"] = self._core.shield_seconds, policy_seconds
        frame["body_margin"] = result.body_margin[w]
        for name in ("tracking_error", "separation", "touching"):
            frame[name] = self._core.bodies[name][w]

    def _sample(self) -> Any:
        if self._count == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.zeros_like(self._buffer)])
        frame, team = self._buffer[self._count], self._core.bodies[self._world]
        frame["reference"] = self._core.reference[self._world]
        frame["position"], frame["quaternion"] = team["position"], team["quaternion"]
        frame["goal_track"], frame["movers"] = self._core.goals[self._world], self._core.movers[self._world]
        self._count += 1
        return frame


def task_result(core: Core, world: int = 0) -> dict[str, Any]:
    """The fields of a `Flight` that say how the task stands now: its goals, and any score and teams of its own."""
    scenario = core.scenario
    result: dict[str, Any] = {"goals": core.goals[world].copy()}
    if overrides(scenario.task, "episode_score"):
        score, task = float(core.scores()[world]), scenario.task
        result |= {"score": score, "score_name": task.score_name, "must_arrive": task.must_arrive}
    return result | ({"teams": scenario.teams} if len(set(scenario.teams)) > 1 else {})
