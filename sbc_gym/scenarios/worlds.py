"""What a task's hooks are given: a batch of worlds at one moment, and a step of that batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from shields.common import Bools, Floats, Ints


@dataclass(frozen=True, slots=True)
class Worlds:
    """A batch of teams as they are now. Each array's first axis is the world. Metres and seconds, in the world frame.

    A task may write into `goals`, `movers` and the arrays of `state`, as in `worlds.goals[:] = ...`. The other
    arrays are read-only.
    """

    time: Floats
    """(worlds,) since each episode began."""
    position: Floats
    """(worlds, drones, 3): where the bodies are. Use it for rewards, scores and endings."""
    velocity: Floats
    """(worlds, drones, 3) of the bodies."""
    estimate: Floats
    """(worlds, drones, 2, 3): the position and velocity that the drones believe. Use it for observations."""
    reference: Floats
    """(worlds, drones, 4, 3): position, velocity, acceleration and jerk."""
    goals: Floats
    """(worlds, drones, 3)."""
    movers: Floats
    """(worlds, movers, 8): centre, velocity, radius and height."""
    state: dict[str, np.ndarray]
    """What `Task.initial_state` returned for each world, stacked."""
    rngs: Sequence[np.random.Generator]
    """One for each world. Draw a world's numbers from its own, so that its episode does not depend on the batch."""

    def select(self, worlds: list[int]) -> "Worlds":
        """A copy of some of the worlds. Writing into it changes nothing."""
        arrays = self.time, self.position, self.velocity, self.estimate, self.reference, self.goals, self.movers
        time, position, velocity, estimate, reference, goals, movers = (each[worlds] for each in arrays)
        state, rngs = {key: value[worlds] for key, value in self.state.items()}, [self.rngs[w] for w in worlds]
        return Worlds(time, position, velocity, estimate, reference, goals, movers, state, rngs)


@dataclass(slots=True)
class StepInfo:
    """The part of a `Step` that goes into `info`. Arrays are (worlds, drones) unless they say otherwise."""

    success: Bools
    """Whether the body is within the task's `goal_radius`."""
    executed_action: Floats
    """(worlds, drones, 3): the action that stands for the snap flown in the step's last period."""
    correction: Floats
    """Mean size of the shield's change to the stop point's velocity, m/s."""
    causes: Ints
    """Every `shields.Cause` that applied."""
    contact: Bools
    """Whether the body touched a drone, an obstacle or the floor."""
    cost: Floats
    """The safety cost. By default 1 with a `breach` or during an abort, and else 0."""
    breach: Bools
    """Whether the body had a contact, or its reference was inside another's region, a clearance or a wall."""
    body_margin: Floats
    """Metres by which the measured body was clear of a contact in the last period; NaN if the shield saw no body."""


@dataclass(slots=True)
class Step(StepInfo):
    """One environment step, as a task's `reward` gets it. Arrays are (worlds, drones) unless they say otherwise."""

    seconds: float
    """How long the step lasted."""
    position: Floats
    """(worlds, drones, 3): the bodies, at its end."""
    reference: Floats
    """(worlds, drones, 4, 3), at its end."""
    goals: Floats
    """(worlds, drones, 3)."""
    distance: Floats
    """From body to goal, m."""
    progress: Floats
    """How much nearer the body came to where its goal is now, m."""
    aborted: Bools
    """Whether the team's abort began in this step."""
    state_before: dict[str, np.ndarray]
    """A copy of `worlds.state` from the start of the step, so that a reward can pay for what has changed."""
    _now: Callable[[], Worlds]

    @property
    def worlds(self) -> Worlds:
        """The batch at the end of the step, with the task's `state`. It changes with the next step."""
        return self._now()
