"""Splitting a team's QP into the groups of drones that are really in conflict, and sharing the budget among them.

Rows are left out until an answer breaks them. An optimum of fewer rows that meets them all is the optimum.
"""

from shields.certified.records import OPEN, PAIR, PROJECTION, PROVED, ROUGH, SETTLED, STUCK, Model, Records, Row
from shields.certified.solving.budget import buy_iterations
from shields.certified.solving.optimum import RESIDUAL, settle
from shields.certified.solving.projection import closing
from shields.common import compiled, inlined

FIRST_TURN, LONGEST_TURN = 24, 384
"""Groups take turns of this many steps, doubling each round, so that the easy ones finish whatever the others need."""


@compiled
def root(team: Records, drone: int) -> int:
    """The leader of a drone's group."""
    while team[drone].group != drone:
        team[drone].group = team[team[drone].group].group
        drone = team[drone].group
    return drone


@inlined
def join(team: Records, row: Row) -> int:
    """Put a row's drones in one group, and return its leader."""
    leader = root(team, int(row.first))
    if row.cause == PAIR:
        team[root(team, int(row.second))].group = leader
    return leader


@compiled
def solve(model: Model, team: Records, rows: Records) -> bool:
    """Solve every group that has a new row by projection. Returns whether any then awaits the solver."""
    drones, turn = len(team) - 1, FIRST_TURN
    while _form_groups(team, rows) and (turn == FIRST_TURN or model.work > 0.0):
        model.work -= 0.5 * (len(rows) + drones)
        for i in range(drones):
            leader = team[i]
            if leader.group == i and leader.stage == OPEN:
                cost = leader.count + leader.size
                steps, optimal = settle(team, rows, leader, int(min(model.work / cost, turn)))
                model.work -= steps * cost
                leader.steps += steps
                leader.stage = PROVED if optimal else STUCK if leader.steps > model.group_steps else OPEN
        turn = min(2 * turn, LONGEST_TURN)

    waiting = False
    for proved in (False, True):  # Those who need the solver come before those whom it only confirms.
        for i in range(drones):
            leader = team[i]
            if leader.group == i and (leader.stage == PROVED if proved else leader.stage in (OPEN, STUCK)):
                done = proved and (model.solver == PROJECTION or leader.count == 1)
                leader.iterations = 0 if done else buy_iterations(model, leader)
                leader.stage = SETTLED if proved else ROUGH
                waiting |= leader.iterations > 0
    return waiting


@compiled
def _form_groups(team: Records, rows: Records) -> bool:
    """Group the drones by the rows that bind or are broken, and list each group. Returns whether any is open."""
    drones, fresh, unsolved = len(team) - 1, False, False
    for r in range(len(rows)):
        row = rows[r]
        if not row.grouped and (row.multiplier > 0.0 or closing(team, row) > row.limit + min(RESIDUAL, row.slack)):
            row.grouped = fresh = True
            team[join(team, row)].stage = OPEN
    for i in range(drones):
        member = team[i]
        unsolved |= member.group == i and member.stage == OPEN
        if fresh:
            member.first_member, member.first_row, member.size, member.count = drones, len(rows), 0, 0
    for i in range(drones - 1 if fresh else -1, -1, -1):
        leader = team[root(team, i)]
        team[i].next, leader.first_member = leader.first_member, i
        leader.size += 1
    for r in range(len(rows) - 1 if fresh else -1, -1, -1):
        if rows[r].grouped:
            leader = team[root(team, int(rows[r].first))]
            rows[r].next, leader.first_row = leader.first_row, r
            leader.count += 1
    return unsolved
