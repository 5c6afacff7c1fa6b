"""An evaluation's verdicts and notes."""

from collections.abc import Sequence

from sbc_gym.control.bookkeeping import TOLERANCE
from sbc_gym.evaluation.episodes.work import Record
from sbc_gym.evaluation.results import Result
from sbc_gym.report.figures import sensing_in_words
from sbc_gym.report.phrases import counted, figure, listed, separation, who_and_when
from sbc_gym.report.verdict import Caveat, Verdict, caution, caveats_of, off_the_plan, sentences
from sbc_gym.scenarios.tasks import Task
from sbc_gym.scenarios.tasks.planned import FollowPlan, Planned

_WITH = {"none": "with no shield", "ecbf": "with the ecbf shield", "certified": "with the certified shield"}
_IN_MANY = {
    "near": "a drone came too near an obstacle",
    "short": "not every drone arrived",
    "bent": "the plan was not flown as written",
}
_MOST_NAMED, _LONGEST_NAME = 6, 30


def overall_verdict(results: Sequence[Result]) -> Verdict:
    """The verdict on all the cases, whose colour is that of the worst."""
    if len(results) == 1:
        return verdict(results[0])
    shield, found = _WITH[results[0].judged], [(result.case.label, _caveats(result)) for result in results]
    hit = {kind: [label for label, own in found if any(each.kind == kind for each in own)] for kind in _IN_MANY}
    hit = {kind: labels for kind, labels in hit.items() if labels}
    where = [f"{_IN_MANY[kind].capitalize()} in {_some(labels)}." for kind, labels in hit.items()]
    if failed := [result.case.label for result in results if not result.safe]:
        headline = f"Not safe {shield} in {len(failed)} of {len(results)} cases."
        return Verdict("unsafe", headline, sentences(f"Not safe: {_some(failed)}.", *where))
    episodes = counted(sum(result.case.episodes for result in results), "episode")
    safety = f"No contact or broken separation in {episodes}."
    if not hit:
        return Verdict("safe", f"Safe {shield} in all {len(results)} cases.", safety)
    kind, labels = next(iter(hit.items()))
    named = len(labels) == 1 and len(labels[0]) <= _LONGEST_NAME
    cases = labels[0] if named else f"{len(labels)} of {len(results)} cases"
    headline, _ = caution([Caveat(kind, f"{_IN_MANY[kind]} in {cases}")], f" {shield}")
    return Verdict("caution", headline, sentences(*where[named:], safety))


def verdict(result: Result) -> Verdict:
    """The verdict on the judged shield's flights. Its detail also says what happens without that shield."""
    case, limit, shield = result.case, result.rules.region.distance, _WITH[result.judged]
    if case.refusal:
        return Verdict("unsafe", "Not flyable, with or without a shield.", f"At the start, {case.refusal}.")
    total = result.totals[result.judged]
    episodes = "" if total["episodes"] == 1 else f"{total['episodes']:,} episodes"
    detail = sentences(_plan_and_room(result), _without_the_shield(result))
    if not result.safe:
        how_often, (first, *others) = (
            episodes and f" in {total['unsafe_episodes']:,} of {episodes}",
            _failings(total, limit),
        )
        also = f"Also, {listed(others)}." * bool(others)
        return Verdict("unsafe", f"Not safe {shield}{how_often}: {first}.", sentences(also, detail))
    if caveats := _caveats(result):
        headline, also = caution(caveats, f" {shield}")
        return Verdict("caution", headline, sentences(also, detail))
    outcome = "every drone arrived" if total["judged_by_arrival"] else f"a score of {figure(total['score']['value'])}"
    return Verdict("safe", f"Safe {shield}{episodes and f' in all {episodes}'}: no contact, and {outcome}.", detail)


def _caveats(result: Result) -> list[Caveat]:
    if not result.safe:
        return []
    total = result.totals[result.judged]
    return caveats_of(result.rules, total, result.case.scenario.drones * total["episodes"])


def _plan_and_room(result: Result) -> str:
    total, rules, facts = result.totals[result.judged], result.rules, []
    if result.case.scenario.drones > 1:
        facts.append(f"{separation(total['min_reference_separation'], rules.region.distance)} m between references")
    if rules.obstacles and total["min_obstacle_distance"] is not None:
        facts.append(f"{separation(total['min_obstacle_distance'], rules.region.clearance)} m to an obstacle")
    if result.case.scenario.movers and total["min_mover_distance"] is not None:
        facts.append(f"{figure(total['min_mover_distance'], '.4f')} m to a mover")
    plan = off_the_plan(total["max_plan_deviation"], total["max_path_deviation"], [*total["moved_by"]], rules.shield)
    limited = "The envelope limits the plan." * bool(result.advice and result.advice.limited)
    return sentences(plan * rules.own_plan, limited, f"The least room was {listed(facts)}." * bool(facts))


def _without_the_shield(result: Result) -> str:
    closest, limit, bare = result.case.closest, result.rules.region.distance, result.totals.get("none")
    if closest and closest.separation < limit - TOLERANCE:
        least, place = separation(closest.separation, limit), who_and_when(closest.pair, closest.time)
        return f"The plan itself comes within {least} m ({place})."
    if result.judged != "none" and bare and bare["unsafe_episodes"]:
        return "With no shield " + (
            f"{bare['unsafe_episodes']:,} failed." if bare["episodes"] > 1 else "it is not safe."
        )
    return ""


def _failings(total: Record, limit: float) -> list[str]:
    facts = [counted(total["contacts"], "contact")] * bool(total["contacts"])
    if not total["min_reference_separation"] >= limit - TOLERANCE:
        facts.append(f"references {separation(total['min_reference_separation'], limit)} m apart (limit {limit:g} m)")
    facts += [counted(total["aborted"], "aborted flight")] * bool(total["aborted"])
    return facts or ["the checker found a violation"]


def _some(labels: Sequence[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return listed([*labels[:_MOST_NAMED], f"{more} more"] if more > 1 else labels)


def notes(result: Result) -> list[str]:
    """Sentences on the plan, on each shield's troubles, and on how to read the figures."""
    case, task, found = result.case, result.case.scenario.task, []
    if case.refusal:
        found.append("No shield can begin from there. Move the starts, or lower shield.region in a scenario file.")
    if case.closest and case.closest.pair:
        limit, place = case.scenario.shield.region.distance, who_and_when(case.closest.pair, case.closest.time)
        least = separation(case.closest.separation, limit)
        found.append(f"The plan's own closest pass is {least} m ({place}); the safety distance is {limit:g} m.")
    if result.advice:
        found.append(result.advice.describe(isinstance(task, FollowPlan)))
    for shield, total in result.totals.items():
        troubles = {
            "first_beyond_vehicle": "the reference asks more than the vehicle has",
            "first_fault": "a flight was aborted",
            "first_violation": "the checker found a violation",
        }
        found += [
            f"{_WITH[shield].capitalize()}, {what} ({total[key]})." for key, what in troubles.items() if total[key]
        ]
    if result.totals:
        total = result.totals[result.judged]
        if total["score_name"] != Task.score_name:
            found.append(f"The score is: {total['score_name']}. Higher is better.")
        found += [f"Seed {total['notes_seed']}: " * (case.episodes > 1) + note for note in total["notes"]]
    if old := sum(record["notes"] is None for own in result.records.values() for record in own):
        found.append(
            f"An earlier version flew {counted(old, 'episode')}. They count in every figure but the distances to "
            "obstacles and movers, the body margin, the deviation from the path, retreats and the policy's time."
        )
    if result.totals and result.totals[result.judged]["random"]:
        found.append("Ranges are 95% confidence intervals, with the episode as the unit.")
    elif result.totals:
        flown = "one episode was flown" if case.episodes == 1 else f"the {case.episodes:,} episodes are identical"
        found.append(f"Nothing is random here, so {flown} and rates have no interval.")
    return [*found, *(task.nominal.notes if isinstance(task, Planned) else ())]


def setup(result: Result, seed: int) -> str:
    """What was flown, such as `4 drones, policy goal, pybullet, exact sensing, seeds 0 to 19`."""
    scenario, episodes = result.case.scenario, result.case.episodes
    seeds = [f"seeds {seed} to {seed + episodes - 1}" if episodes > 1 else f"seed {seed}"] * bool(episodes)
    words = [counted(scenario.drones, "drone"), f"policy {scenario.policy}", scenario.physics]
    return ", ".join(filter(None, [*words, sensing_in_words(result.rules), *seeds]))
