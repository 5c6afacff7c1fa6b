"""`sbc-gym evaluate`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Exit, Option

from sbc_gym.cli import batch, evaluation_output, options
from sbc_gym.cli.console import console, progress_bar
from shields.common import InputError, unknown

if TYPE_CHECKING:
    from sbc_gym.evaluation.cases import Entry

MAX_CASES = 100


class _Pairing(NamedTuple):
    """One case, as the command line names it."""

    scenario: str | None
    plan: str | None
    policy: str | None
    compared: bool
    """Whether others fly the same scenario or plan."""


@options.reads_plans
def evaluate(
    subjects: Annotated[
        list[str] | None,
        Argument(metavar="PLAN|SCENARIO", help="Plans' files or folders, scenario names, YAML or MovingAI files."),
    ] = None,
    plan: Annotated[
        list[str] | None, Option(metavar="PATH", help="A plan to fly in each scenario. Repeat to compare.")
    ] = None,
    policy: Annotated[
        list[str] | None, Option(metavar="NAME|FILE", help=f"{options.POLICY_HELP} Repeat to compare.")
    ] = None,
    episodes: Annotated[
        int | None, Option(min=1, help="For each shield. By default 20, or 1 where nothing is random.")
    ] = None,
    shield: batch.Shields = None,
    envelope: options.EnvelopeName = None,
    physics: options.Physics = None,
    drones: options.Drones = None,
    sensing: options.Sensing = None,
    reading: options.Reading = options.AS_WRITTEN,
    seed: options.Seed = 0,
    workers: batch.Workers = None,
    ray: batch.Ray = False,
    out: options.Out = None,
    resume: batch.Resume = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Fly plans, planners or policies with no shield, ecbf and certified on the same seeds, and compare them."""
    from sbc_gym.evaluation.cases import make_cases
    from sbc_gym.evaluation.episodes.journal import stored_settings
    from sbc_gym.evaluation.episodes.runner import MAX_EPISODES
    from sbc_gym.evaluation.episodes.work import Episode
    from sbc_gym.evaluation.measurement import Flyer
    from sbc_gym.evaluation.results import sum_up

    cluster, subjects = batch.take_address(ray, subjects or [])
    shields, pairings = batch.choose_shields(shield), _pair(subjects, plan or [], policy or [])
    if not 1 <= len(pairings) <= MAX_CASES:
        raise InputError(f"give at least one plan or scenario, and at most {MAX_CASES} pairs of one and a policy")
    if (episodes or 0) * len(pairings) > MAX_EPISODES:
        raise InputError(f"an evaluation has at most {MAX_EPISODES:,} episodes for each shield")
    batch.check_out(out, resume, overwrite)

    shared = {"shield": shields[-1], "envelope": envelope, "physics": physics, "sensing": sensing, "drones": drones}
    entries = _load(pairings, reading, shared)
    cases = make_cases(entries, episodes, stored_settings(out).get("cases") if out and resume else None)
    wanted = [Episode(case.group(kind), seed + n) for case in cases for n in range(case.episodes) for kind in shields]
    settings = {"seed": seed, "shields": shields, "cases": {case.slug: case.settings() for case in cases}}
    defaults = {"cases": {case.slug: case.defaults() for case in cases}}
    how = {"workers": workers, "ray": cluster, "classes": [type(case.scenario.task) for case in cases]}
    name = f"evaluate-{cases[0].subject}"
    folder, records = batch.fly_all(Flyer(cases, shields), wanted, settings, name, out, resume, defaults, **how)

    groups = defaultdict(list)
    for episode, record in zip(wanted, records, strict=True):
        groups[episode.group].append(record)
    with progress_bar() as bar:
        bar.add_task("Writing the report", total=None)
        results = [sum_up(case, {kind: groups[case.group(kind)] for kind in shields}) for case in cases]
        evaluation_output.write(folder, results, seed)
    evaluation_output.show(results, seed)
    flown = zip(pairings, cases, strict=True)
    alone = {Path(each.plan) for each, case in flown if each.plan and not each.scenario and case.scenario.drones == 1}
    if len({path.parent for path in alone}) < len(alone):
        console.print("Each one-drone file was flown alone. To fly them as a team, give their folder.", style="yellow")
    console.print(f"Wrote {folder / 'report.html'}, with JSON, CSV and flights beside it", soft_wrap=True)
    raise Exit(0 if all(result.safe for result in results) else 1)


def _pair(subjects: Sequence[str], plans: Sequence[str], policies: Sequence[str]) -> list[_Pairing]:
    """Each scenario with each plan and each policy, and each plan that has no scenario with each policy.

    In a scenario that has no task, the policies fly the starts and goals of the first plan.
    """
    from sbc_gym.scenarios.loading import has_task

    if all(map(_is_plan, subjects)):
        chosen: Sequence[str | None] = policies or [None]
        return [_Pairing(None, each, one, len(chosen) > 1) for each in (*subjects, *plans) for one in chosen]
    pairings = []
    for each in subjects:
        if _is_plan(each):
            pairings += _pair([each], [], policies)
        else:
            borrowed = plans[0] if plans and not has_task(each) else None
            entrants = [*((one, None) for one in plans), *((borrowed, one) for one in policies)] or [(None, None)]
            pairings += [_Pairing(each, *one, bool(plans) or len(policies) > 1) for one in entrants]
    return pairings


def _load(pairings: Sequence[_Pairing], reading: options.Reading, shared: dict[str, Any]) -> list["Entry"]:
    """`reading` goes to the plans that were named, or if there is none to the scenarios, whose tasks must be plans."""
    from sbc_gym.evaluation.cases import Entry
    from sbc_gym.scenarios.loading import load_scenario, name_of

    has_plans = any(each.plan for each in pairings)
    built = {
        (scenario, plan): options.build_scenario(
            scenario, plan=plan, **shared, **(reading if plan or not has_plans else {})
        )
        for scenario, plan in dict.fromkeys(each[:2] for each in pairings)
    }
    entries = []
    for scenario, plan, policy, compared in pairings:
        made = load_scenario(built[scenario, plan], policy=policy)
        subject = name_of(scenario) if scenario and plan else made.name
        entries.append(Entry(subject, made.name if scenario and plan and not policy else made.policy, compared, made))
    return entries


def _is_plan(subject: str) -> bool:
    from sbc_gym.export.rectifier import names_scenario
    from sbc_gym.scenarios.built_in import built_in

    path = Path(subject).expanduser()
    if names_scenario(subject):
        return False
    if not (path.exists() or path.suffix or len(path.parts) > 1 or ":" in subject):
        raise InputError(
            f"{unknown('scenario', subject, built_in('scenario'))}, a YAML file, or a plan's file or folder"
        )
    return True
