"""A plan flown by the drones' own high-level commanders, between a streamed take-off and a streamed landing.

The shield still runs, on a reference that follows the same plan. Nothing of it is sent, but the bodies are watched
against it, so streaming can take over from it at any moment.
"""

import numpy as np

from agents.plans.plan import Plan
from agents.policies.tracker import Tracker
from sbc_gym.flights.record import Phase
from sbc_gym.hardware.control_loop import ControlLoop
from shields import PERIOD

_ACCEPT, _HOLD, _SETTLE = 0.3, 1.0, 0.7
"""Seconds: for every drone to accept, well before its last setpoint goes stale; of the hover; after the plan."""


def fly_onboard(loop: ControlLoop, plan: Plan, latency: float) -> None:
    """Starts from a hover at the plan's starts, and ends with every drone that can be reached streamed again."""
    if loop.faults:
        return
    _hand_over(loop)
    if not loop.faults:
        _follow(loop, plan, latency)
    # A streamed setpoint outranks the high-level commander at once. A drone out of reach is left hovering.
    loop.onboard &= (loop.watch.cut_off > 0) | loop.watch.silent
    loop.backend.streaming[:] = ~loop.onboard


def _hand_over(loop: ControlLoop) -> None:
    """Priority is given up only by a drone that has accepted a hover: an idle commander would stop its motors."""
    links, began = loop.backend.links, loop.time
    loop.backend.streaming[:] = False
    while not loop.faults and loop.time < began + _ACCEPT + _HOLD:
        for drone, link in enumerate(links):
            if not link.holds and loop.time > began + _ACCEPT:
                loop.fault("hand-over", f"drone {drone} ({link.member.name}) did not accept an onboard command")
                return
            if (loop.core.periods[0] + drone) % loop.backend.stride == 0:
                if link.holds:
                    loop.onboard[drone] = True
                    link.yield_to_onboard()
                else:
                    link.hold(loop.state[drone, 0].tolist(), _HOLD)
        loop.fly(Phase.TRANSIT, None)


def _follow(loop: ControlLoop, plan: Plan, latency: float) -> None:
    links, shadow, began = loop.backend.links, Tracker(plan), loop.time
    for link in links:
        link.start_trajectory()
    shadow.clock -= latency + loop.late
    while shadow.clock[0] < plan.duration + _SETTLE:
        missing = [drone for drone, link in enumerate(links) if not link.started]
        if missing and loop.time > began + _ACCEPT:
            loop.fault("start", f"drones {missing} did not confirm the start of the plan")
            return
        # A drone that is cut off flies on, and then the plan is the one way known to keep the others clear of it.
        someone_flies_on = loop.watch.in_doubt or np.any(loop.watch.cut_off)
        if loop.faults and not someone_flies_on and loop.late < 2 * PERIOD:
            return
        loop.fly(Phase.TASK, shadow(loop.core.view()))
