from dataclasses import replace

import numpy as np
import pytest

from agents import Plan, bezier
from agents.plans.min_snap import join
from agents.plans.primitives import orbit
from sbc_gym import run
from sbc_gym.report.figures import flight_rows, sensing_in_words
from sbc_gym.report.verdict import flight_verdict
from shields import Box, Cause

LINE = Plan([bezier((-1, 0, 1), (1, 0, 1), 5)])
BOX = Box(center=(0, 0.25, 1), size=(0.3, 0.3, 1))


def fly(plan=LINE, **settings):
    return run({}, plan=plan, **{"physics": "ideal"} | settings)


def marked(flight):
    return {row.label for row in flight_rows(flight) if row.cells[0].warn or row.cells[0].bad}


@pytest.fixture(scope="module")
def plain():
    return fly(physics="fast")


def test_a_flight_as_planned_is_green_and_a_fault_makes_it_red(plain):
    assert flight_verdict(plain)[:2] == ("safe", "Safe: 1 drone flew 5.5 s with no contact, and arrived.")
    assert not marked(plain)
    aborted = flight_verdict(replace(plain, faults=("lost link",)))
    assert aborted == ("unsafe", "Not safe: the flight was aborted.", "Aborted: lost link.")
    assert flight_verdict(run("swap", physics="ideal", shield="none")).headline.startswith("Not safe: 4 drones had")


def test_drones_that_do_not_arrive_make_it_amber():
    flight = run("swap", physics="ideal", policy="square", task={"duration": 1})
    assert flight_verdict(flight)[:2] == ("caution", "Safe, but 4 of 4 drones did not arrive.")
    assert marked(flight) == {"Arrived"}
    scored = replace(flight, score=3.0, score_name="catches")
    assert flight_verdict(scored).headline.endswith("and scored 3 (catches).")
    assert flight_verdict(replace(scored, must_arrive=True)).tone == "caution"


def test_a_plan_that_leaves_the_arena_is_amber_though_it_arrives():
    there_and_back = Plan([join([bezier((0, 0, 1), (2, 0, 1), 5), bezier((2, 0, 1), (0, 0, 1), 5)])])
    flight = fly(there_and_back, arena={"low": (-1, -1, 0.2), "high": (1, 1, 2)})
    assert flight.summary.arrived == 1 and flight_verdict(flight).tone == "caution"
    assert "bent the plan by up to 1.0" in flight_verdict(flight).headline


def test_a_plan_that_is_too_fast_is_said_to_be_bent_by_the_envelope():
    ring, dash = fly(Plan([orbit((0, 0, 1), (1, 0, 1), rate=3, duration=3)])), fly(LINE.slowed(0.3))
    assert flight_verdict(ring).headline.startswith("Safe, but the envelope bent the plan by up to ")
    assert flight_verdict(dash).headline.startswith("Safe, but the envelope made it lag by up to ")
    assert marked(ring) == marked(dash) == {"Deviation from the plan"}


def test_an_obstacle_is_flagged_without_the_shield_and_named_with_it():
    bare, shielded = (fly(obstacles=[BOX], shield=kind) for kind in ("none", "certified"))
    words = "No contact, but a drone came 0.10 m from an obstacle (clearance 0.19 m)."
    assert flight_verdict(bare)[:2] == ("caution", words) and marked(bare) == {"Distance to an obstacle"}
    assert flight_verdict(shielded).tone == "safe" and "moved by obstacles." in flight_verdict(shielded).detail


def test_the_tracking_limit_is_that_of_the_monitor_in_force(plain):
    def limit(**shield):
        settings = plain.settings | {"shield": plain.settings["shield"] | shield}
        return next(row.limit for row in flight_rows(replace(plain, settings=settings)) if "Tracking" in row.label)

    assert (limit(), limit(monitor="strict"), limit(monitor=False)) == ("≤ 0.3 m", "≤ 0.055 m", "")
    gusty = replace(plain, tracking_error=plain.tracking_error + 0.1)
    assert flight_verdict(gusty).tone == "safe" and not marked(gusty)


def test_retreats_inexact_answers_and_the_sensing_are_shown(plain):
    causes = np.zeros_like(plain.causes)
    causes[:50], causes[50:53] = Cause.RETREAT, Cause.INEXACT
    sensed = plain.settings | {"sensing": {"kind": "mocap", "age": 0.02, "tuned": False}}
    flight = replace(plain, causes=causes, settings=sensed)
    shown = {row.label: row.cells[0].text for row in flight_rows(flight)}
    assert (shown["Retreats"], shown["Inexact commands"]) == ("1.00 s", "3")
    assert flight.summary.correction_rate == 50 / len(causes)
    assert sensing_in_words(flight.rules) == "mocap sensing (20 ms old, untuned)"
