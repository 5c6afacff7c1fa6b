"""Getting a policy's command for each period without ever waiting for it."""

from contextlib import suppress
from copy import deepcopy
from multiprocessing.connection import Connection

import numpy as np

from agents.plans.plan import Plan
from agents.policies.interface import Policy, View
from sbc_gym.flights.policies import HOSTILE, load_policy
from sbc_gym.hardware.user_code import Failure, UserProcess, mortal
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, InputError
from shields.common import Floats
from shields.model.stop_point import stop_point

SCRIPTED = ("plan", "goal", *HOSTILE)
"""Our own few lines of NumPy, which cannot hang and so need no process."""
COAST, PATIENCE = 0.1, 1.0
"""Seconds without an answer for which the last command is kept up, and after which the flight is given up."""


class PolicyFault(Exception):
    """The policy cannot go on."""


class PolicyRunner:
    """`ask` as soon as a period's starting state is known, and take the `answer` when the period is due."""

    def __init__(self, scenario: Scenario, plan: Plan, rng: np.random.Generator, first: View) -> None:
        """The policy is tried on `first` and then made afresh, so that it is loaded, warm and known to fit."""
        self.policy: Policy | None = None
        self.worker: UserProcess | None = None
        self.late = 0
        """Periods in which the policy's own process had not answered."""
        self._model = stop_point(scenario.shield.envelope.rate, PERIOD)
        self._asked: View | None = None
        self._velocity, self._answered = np.zeros((scenario.drones, 3)), 0.0
        if scenario.policy.lower() in SCRIPTED:
            self.policy = _warm_policy(scenario, plan, rng, first)
        else:
            self.worker = UserProcess("the policy", _serve, scenario, plan, rng, *_question(first))

    def wait_until_ready(self) -> None:
        if self.worker:
            self.worker.first()

    def ask(self, view: View) -> None:
        if self.worker and self._asked is None:
            self._asked = view
            with suppress(OSError):  # `answer` reports a process that has ended.
                self.worker.pipe.send(_question(view))

    def answer(self, view: View) -> Floats:
        """Snap (drones, 3). A late answer is taken as a velocity of the stop point, which suits any later state."""
        if self.policy:
            return _finite(self.policy(view))
        assert self.worker
        if self._asked is not None and self.worker.pipe.poll():
            asked, self._asked, reply = self._asked, None, self.worker.receive()
            if isinstance(reply, Failure):
                raise PolicyFault(f"the policy {reply}")
            self._velocity, self._answered = self._model.velocity(asked.state, _finite(reply)), view.time
            if asked.time == view.time:
                return reply
        self.late += 1
        if (waited := view.time - self._answered) > PATIENCE:
            raise PolicyFault(f"the policy hung: it gave no answer for {PATIENCE:g} s")
        return self._model.snap(view.state, self._velocity * (waited <= COAST))

    def stop(self) -> None:
        self._asked = None
        if self.worker:
            self.worker.kill()

    def close(self) -> None:
        if self.worker:
            self.worker.close()


def _question(view: View) -> tuple[float, Floats, Floats, np.ndarray]:
    return view.time, view.state, view.goals, view.observe()


def _finite(snap: Floats) -> Floats:
    if not np.isfinite(snap).all():
        drones = np.flatnonzero(~np.isfinite(snap).all(axis=1)).tolist()
        raise PolicyFault(f"the policy returned NaN or infinity for drones {drones}")
    return snap


def _warm_policy(scenario: Scenario, plan: Plan, rng: np.random.Generator, first: View) -> Policy:
    make = load_policy(scenario.policy, scenario)
    if not np.isfinite(make(plan, deepcopy(rng))(first)).all():
        raise InputError("it returns NaN or infinity at the starts")
    return make(plan, rng)


def _serve(pipe: Connection, scenario: Scenario, plan: Plan, rng: np.random.Generator, *first: object) -> None:
    def view(time: float, state: Floats, goals: Floats, observation: np.ndarray) -> View:
        return View(time, state, goals, lambda: observation)

    policy = _warm_policy(scenario, plan, rng, view(*first))  # type: ignore[arg-type]
    pipe.send(None)
    while True:
        question = pipe.recv()
        with mortal():
            pipe.send(np.asarray(policy(view(*question)), dtype=float))
