"""The bound on a call's work. Work is counted, never timed, so that seeds repeat on any machine under any load.

One unit is one step of the row-by-row method on one row or drone. All allowances are for one world in one call.
Those that `budget` scales are in `tuning.py`.
"""

from shields.certified.records import OTHER_SOLVER, PROVED, PROXSUITE, Member, Model
from shields.common import inlined

CONFIRMING, FEWEST_ITERATIONS = 4, 64
"""ProxQP's iterations from an optimum that is already proved, and the fewest worth trying from any other guess."""
ROUGH_VISITS, ROUGH_SWEEPS = 80_000, 30
"""The rows visited, and the sweeps made, for a rough answer: an escape, or the direction of a nudge."""
REPAIR_VISITS, REPAIR_SWEEPS = 600_000, 300
"""The rows checked, and the sweeps made, by each stage of a repair."""


@inlined
def begin_work(model: Model) -> None:
    """Give the next world its allowances."""
    model.work = model.projection_work
    model.solver_work = model.proxsuite_work if model.solver == PROXSUITE else 0.0


@inlined
def rough_sweeps(rows: int) -> int:
    """How many sweeps a rough answer may take."""
    return max(min(ROUGH_SWEEPS, ROUGH_VISITS // (rows + 1)), 1)


@inlined
def repair_sweeps(rows: int) -> int:
    """How many sweeps each stage of a repair may take."""
    return max(min(REPAIR_SWEEPS, REPAIR_VISITS // (rows + 1)), 2)


@inlined
def buy_iterations(model: Model, leader: Member) -> int:
    """Pay for as many of ProxQP's iterations as a group can have. Returns them, or 0 if the group does not fit.

    The prices were fitted to proxsuite 0.8's dense solver. A solver of the user's own is outside the budget.
    """
    if model.solver == OTHER_SOLVER:
        return 1
    size = 3.0 * leader.size + leader.count
    setup = 5000.0 + size * size * (1.5 + 0.003 * size)
    each, left = setup / 10.0, model.solver_work + max(model.work, 0.0)
    affordable = (left - setup) / each
    iterations = (
        CONFIRMING if leader.stage == PROVED else max(int(min(affordable, model.most_iterations)), FEWEST_ITERATIONS)
    )
    if iterations > affordable:
        return 0
    model.solver_work -= setup + iterations * each
    return iterations
