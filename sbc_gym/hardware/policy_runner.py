"""Getting a policy's command for each period without ever waiting for it."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import fields
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import numpy as np

from agents.plans.plan import Plan
from agents.policies.interface import Policy, View
from sbc_gym.flights.policies import HOSTILE, load_policy
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.user_code import Failure, UserProcess, mortal
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, InputError
from shields.common import Floats
from shields.model.stop_point import stop_point

IN_THE_LOOP = ("plan", "goal", *HOSTILE)
"""Our own few lines of NumPy, which cannot hang and so need no process."""
COAST, PATIENCE, FIRST_PATIENCE = 0.1, 1.0, 10.0
"""Seconds without an answer: for which the last command is kept up, after which the flight is given up, and the same
for the first answer, on which a planner may work for long while the team hovers."""


class PolicyFault(Exception):
    """The policy cannot go on."""


class PolicyRunner:
    """`ask` as soon as a period's starting state is known, and take the `answer` when the period is due.

    The policy is tried on the view `first` and then made afresh, so that it is loaded, warm and known to fit.
    """

    def __init__(self, scenario: Scenario, plan: Plan, rng: np.random.Generator, first: View, clock: Clock) -> None:
        self.policy: Policy | None = None
        """If it runs in this process."""
        self.worker: UserProcess | None = None
        self.seconds = 0.0
        """How long the policy took over the answer that has just come, or 0 if none did."""
        self.busy = False
        """Whether a policy in a process of its own has more to fly, even if the team is at its goals."""
        self._model, self._clock = stop_point(scenario.shield.envelope.rate, PERIOD), clock
        self._asked: View | None = None
        self._answered: float | None = None
        self._velocity, self._late, self._notes = np.zeros((scenario.drones, 3)), 0, tuple[str, ...]()
        if scenario.policy.lower() in IN_THE_LOOP:
            self.policy = _warm_policy(scenario, plan, rng, first)
        else:
            self.worker = UserProcess("the policy", _serve, scenario, plan, rng, _question(first))

    @property
    def notes(self) -> tuple[str, ...]:
        """The policy's own sentences for the flight's notes, and one on how often it was late."""
        late = (f"The policy was late in {self._late} periods.",) if self._late else ()
        return (*getattr(self.policy, "notes", self._notes), *late)

    def wait_until_ready(self) -> None:
        """Raises `InputError` if the policy cannot be loaded, or fails on the first view."""
        if self.worker:
            self.worker.first()

    def ask(self, view: View) -> None:
        """Have the policy's process work on `view`, unless it is still busy."""
        if self.worker and self._asked is None:
            self._asked = view
            with suppress(OSError):  # `answer` reports a process that has ended.
                self.worker.pipe.send(_question(view))

    def answer(self, view: View) -> Floats:
        """Snap (drones, 3). A late answer is taken as a velocity of the stop point, which suits any later state.

        Raises:
            PolicyFault: The policy raised, hung, or gave a number that is not finite.
        """
        began, self.seconds = perf_counter(), 0.0
        if self.policy:
            snap = _finite(self.policy(view))
            self.seconds = perf_counter() - began
            return snap
        assert self.worker
        if (asked := self._asked) and self.worker.pipe.poll(self._clock.patience * (asked.time == view.time)):
            self._asked, reply = None, self.worker.receive()
            if isinstance(reply, Failure):
                raise PolicyFault(f"the policy {reply}")
            snap, self.seconds, self.busy, self._notes = reply
            self._velocity, self._answered = self._model.velocity(asked.state, _finite(snap)), view.time
            if asked.time == view.time:
                return snap
        self._late += asked is not None  # The first period is due before any question can be asked.
        waited, patience = view.time - (self._answered or 0.0), FIRST_PATIENCE if self._answered is None else PATIENCE
        if waited > patience:
            raise PolicyFault(f"the policy hung: it gave no answer for {patience:g} s")
        return self._model.snap(view.state, self._velocity * (waited <= COAST))

    def stop(self) -> None:
        """End the policy's process without waiting."""
        self._asked = None
        if self.worker:
            self.worker.kill()

    def close(self) -> None:
        """End the policy's process, and wait until it has gone."""
        if self.worker:
            self.worker.close()


def _question(view: View) -> dict[str, Any]:
    """A view as data, with the observation in place of the function that gives it."""
    return {field.name: getattr(view, field.name) for field in fields(view)} | {"observe": view.observe()}


def _view(question: dict[str, Any]) -> View:
    observation = question.pop("observe")
    return View(**question, observe=lambda: observation)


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


def _serve(pipe: Connection, scenario: Scenario, plan: Plan, rng: np.random.Generator, first: dict[str, Any]) -> None:
    policy = _warm_policy(scenario, plan, rng, _view(first))
    pipe.send(None)
    while True:
        view = _view(pipe.recv())
        with mortal():
            began = perf_counter()
            snap = np.asarray(policy(view), dtype=float)
            seconds, notes = perf_counter() - began, tuple(map(str, getattr(policy, "notes", ())))
            pipe.send((snap, seconds, bool(getattr(policy, "busy", False)), notes))
