"""An evaluation's verdicts and notes."""

from collections.abc import Sequence

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.evaluation.episodes.work import Record
from sbc_gym.evaluation.results import Result
from sbc_gym.report.phrases import counted, figure, listed, separation, who_and_when
from sbc_gym.scenarios.tasks.planned import FollowPlan, Planned

_WITH = {"none": "with no shield", "ecbf": "with the ecbf shield", "certified": "with the certified shield"}


def overall_verdict(results: Sequence[Result]) -> str:
    if len(results) == 1:
        return verdict(results[0])
    shield = results[0].judged
    if failed := [result.case.label for result in results if not result.safe]:
        return f"Not safe {_WITH[shield]} in {len(failed)} of {len(results)} cases: {listed(failed)}."
    episodes = counted(sum(result.case.episodes for result in results), "episode")
    late = [result.case.label for result in results if result.totals[shield]["arrival_rate"]["value"] < 1]
    but = f", but not every drone arrived in {listed(late)}" if late else ""
    return f"Safe {_WITH[shield]} in all {len(results)} cases: no contact or broken separation in {episodes}{but}."


def verdict(result: Result) -> str:
    """One sentence on the judged shield's flights, and on what happens without it."""
    case, limit = result.case, result.case.scenario.shield.region.distance
    if case.refusal:
        return f"Not flyable, with or without a shield: at the start, {case.refusal}."
    total = result.totals[result.judged]
    episodes = "" if total["episodes"] == 1 else f"{total['episodes']:,} episodes"
    if result.safe:
        but = "" if total["arrival_rate"]["value"] == 1 else ", but not every drone arrived"
        text = f"Safe {_WITH[result.judged]}{episodes and f' in all {episodes}'}{but}: {listed(_merits(result, limit))}"
    else:
        how_often = episodes and f" in {total['unsafe_episodes']:,} of {episodes}"
        text = f"Not safe {_WITH[result.judged]}{how_often}: {listed(_failings(total, limit))}"
    if case.closest and case.closest.separation < limit - TOLERANCE:
        least, place = separation(case.closest.separation, limit), who_and_when(case.closest.pair, case.closest.time)
        text += f"; the plan itself comes within {least} m ({place})"
    elif result.judged != "none" and (bare := result.totals.get("none")) and bare["unsafe_episodes"]:
        text += "; with no shield " + (f"{bare['unsafe_episodes']:,} failed" if episodes else "it is not safe")
    return text + ("; the envelope limits the plan." if result.advice and result.advice.limited else ".")


def _merits(result: Result, limit: float) -> list[str]:
    total, drones = result.totals[result.judged], result.case.scenario.drones
    facts = ["no contact"]
    if drones > 1:
        facts.append(f"least separation {separation(total['min_reference_separation'], limit)} m")
    if total["max_plan_deviation"] is not None:
        facts.append(f"largest deviation from the plan {figure(total['max_plan_deviation'], '.4f')} m")
    return [*facts, f"{total['arrived']:,} of {drones * total['episodes']:,} arrived"]


def _failings(total: Record, limit: float) -> list[str]:
    facts = [counted(total["contacts"], "contact")] * bool(total["contacts"])
    if not total["min_reference_separation"] >= limit - TOLERANCE:
        facts.append(f"references {separation(total['min_reference_separation'], limit)} m apart (limit {limit:g} m)")
    facts += [counted(total["aborted"], "aborted flight")] * bool(total["aborted"])
    return facts or [f"the checker found a violation ({total['first_violation']})"]


def notes(result: Result) -> list[str]:
    case, task, found = result.case, result.case.scenario.task, []
    if case.refusal:
        found.append("No shield can begin from there. Move the starts, or lower shield.region in a scenario file.")
    if case.closest and case.closest.pair:
        limit, place = case.scenario.shield.region.distance, who_and_when(case.closest.pair, case.closest.time)
        least = separation(case.closest.separation, limit)
        found.append(f"The plan's own closest pass is {least} m ({place}); the safety distance is {limit:g} m.")
    if result.advice:
        found.append(result.advice.describe(isinstance(task, FollowPlan) and task.given is not None))
    for shield, total in result.totals.items():
        troubles = {
            "first_beyond_vehicle": "the reference asks more than the vehicle has",
            "first_fault": "a flight was aborted",
            "first_violation": "the checker found a violation",
        }
        found += [
            f"{_WITH[shield].capitalize()}, {what} ({total[key]})." for key, what in troubles.items() if total[key]
        ]
    if result.totals and result.totals[result.judged]["random"]:
        found.append("Ranges are 95% confidence intervals, with the episode as the unit.")
    elif result.totals:
        flown = "one episode was flown" if case.episodes == 1 else f"the {case.episodes:,} episodes are identical"
        found.append(f"Nothing is random here, so {flown} and rates have no interval.")
    return [*found, *(task.nominal.notes if isinstance(task, Planned) else ())]


def setup(result: Result, seed: int) -> str:
    scenario, episodes = result.case.scenario, result.case.episodes
    seeds = [f"seeds {seed} to {seed + episodes - 1}" if episodes > 1 else f"seed {seed}"] * bool(episodes)
    return ", ".join([counted(scenario.drones, "drone"), f"policy {scenario.policy}", scenario.physics, *seeds])
