"""A plan flown by the drones' own high-level commanders, between a streamed take-off and a streamed landing.

The shield still runs, on a reference that follows the same plan. Nothing of it is sent, but the bodies are watched
against it, so streaming can take over from it at any moment.
"""

import numpy as np

from agents.plan import Plan
from agents.tracker import Tracker
from sbc_gym.flights.flight import Phase
from sbc_gym.hardware.ticker import Ticker
from shields import PERIOD

_ACCEPT, _HOLD, _SETTLE = 0.3, 1.0, 0.7
"""Seconds: for every drone to accept, well before its last setpoint goes stale; of the hover; after the plan."""


def fly_onboard(ticker: Ticker, plan: Plan, latency: float) -> None:
    """Starts from a hover at the plan's starts, and ends with every drone that can be reached streamed again."""
    if ticker.faults:
        return
    _hand_over(ticker)
    if not ticker.faults:
        _follow(ticker, plan, latency)
    # A streamed setpoint outranks the high-level commander at once. A drone out of reach is left hovering.
    ticker.onboard &= (ticker.watch.cut_off > 0) | ticker.watch.silent
    ticker.backend.streaming[:] = ~ticker.onboard


def _hand_over(ticker: Ticker) -> None:
    """Priority is given up only by a drone that has accepted a hover: an idle commander would stop its motors."""
    links, began = ticker.backend.links, ticker.time
    ticker.backend.streaming[:] = False
    while not ticker.faults and ticker.time < began + _ACCEPT + _HOLD:
        for drone, link in enumerate(links):
            if not link.holds and ticker.time > began + _ACCEPT:
                ticker.fault("hand-over", f"drone {drone} ({link.member.name}) did not accept an onboard command")
                return
            if (ticker.core.periods[0] + drone) % ticker.backend.stride == 0:
                if link.holds:
                    ticker.onboard[drone] = True
                    link.yield_to_onboard()
                else:
                    link.hold(ticker.state[drone, 0].tolist(), _HOLD)
        ticker.fly(Phase.TRANSIT, None)


def _follow(ticker: Ticker, plan: Plan, latency: float) -> None:
    links, shadow, began = ticker.backend.links, Tracker(plan), ticker.time
    for link in links:
        link.start_trajectory()
    shadow.clock -= latency + ticker.late
    while shadow.clock[0] < plan.duration + _SETTLE:
        missing = [drone for drone, link in enumerate(links) if not link.started]
        if missing and ticker.time > began + _ACCEPT:
            ticker.fault("start", f"drones {missing} did not confirm the start of the plan")
            return
        # A drone that is cut off flies on, and then the plan is the one way known to keep the others clear of it.
        someone_flies_on = ticker.watch.in_doubt or np.any(ticker.watch.cut_off)
        if ticker.faults and not someone_flies_on and ticker.late < 2 * PERIOD:
            return
        ticker.fly(Phase.TASK, shadow(ticker.core.view()))
