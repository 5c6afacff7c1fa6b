"""`sbc-gym evaluate`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sbc_gym.cli import batch, options
from sbc_gym.cli.console import console, progress_bar
from shields.common import InputError, unknown

if TYPE_CHECKING:
    from sbc_gym.evaluation.results import Result

MAX_CASES = 100


def evaluate(
    subjects: Annotated[
        list[str], Argument(metavar="PLAN|SCENARIO", help="Plans' files or folders, scenario names or YAML files.")
    ],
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
    offset: options.Offset = None,
    time_scale: options.TimeScale = 1.0,
    seed: options.Seed = 0,
    workers: batch.Workers = None,
    ray: batch.Ray = False,
    out: options.Out = None,
    resume: batch.Resume = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Fly plans or policies with no shield, ecbf and certified on the same seeds, and compare them."""
    from sbc_gym.evaluation.cases import make_cases
    from sbc_gym.evaluation.episodes.runner import MAX_EPISODES
    from sbc_gym.evaluation.episodes.work import Episode
    from sbc_gym.evaluation.measurement import Flyer
    from sbc_gym.evaluation.results import sum_up

    cluster, subjects = batch.take_address(ray, subjects)
    shields, policies, plans = batch.choose_shields(shield), policy or [], [each for each in subjects if _is_plan(each)]
    if not 1 <= len(subjects) * max(len(policies), 1) <= MAX_CASES:
        raise InputError(f"give at least one plan or scenario, and at most {MAX_CASES} pairs of one and a policy")
    if (episodes or 0) * len(subjects) * max(len(policies), 1) > MAX_EPISODES:
        raise InputError(f"an evaluation has at most {MAX_EPISODES:,} episodes for each shield")
    if not plans and (offset is not None or time_scale != 1):
        raise InputError("--offset and --time-scale apply to plans, and none was given")
    batch.check_out(out, resume, overwrite)

    shared: dict[str, Any] = {"shield": shields[-1], "envelope": envelope, "physics": physics, "drones": drones}
    scenarios = [
        options.build_scenario(None, plan=each, offset=offset, time_scale=time_scale, **shared)
        if each in plans
        else options.build_scenario(each, **shared)
        for each in subjects
    ]
    cases = make_cases(scenarios, policies, episodes)
    wanted = [Episode(case.group(kind), seed + n) for case in cases for n in range(case.episodes) for kind in shields]
    settings = {"seed": seed, "shields": shields, "cases": {case.slug: case.settings() for case in cases}}
    how = {"workers": workers, "ray": cluster, "classes": [type(each.task) for each in scenarios]}
    name = f"evaluate-{scenarios[0].name}"
    folder, records = batch.fly_all(Flyer(cases, shields), wanted, settings, name, out, resume, **how)

    groups = defaultdict(list)
    for episode, record in zip(wanted, records, strict=True):
        groups[episode.group].append(record)
    with progress_bar() as bar:
        bar.add_task("Writing the report", total=None)
        results = [sum_up(case, {kind: groups[case.group(kind)] for kind in shields}) for case in cases]
        _write(folder, results, seed)
    _show(results, seed)
    alone = [
        Path(each).parent for each, made in zip(subjects, scenarios, strict=True) if each in plans and made.drones == 1
    ]
    if len(set(alone)) < len(alone):
        console.print("Each one-drone file was flown alone. To fly them as a team, give their folder.", style="yellow")
    console.print(f"Wrote {folder / 'report.html'}, with JSON, CSV and flights beside it", soft_wrap=True)
    raise Exit(0 if all(result.safe for result in results) else 1)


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


def _write(folder: Path, results: Sequence["Result"], seed: int) -> None:
    from sbc_gym.evaluation import verdicts
    from sbc_gym.evaluation.results import write_csv_files, write_json_file
    from sbc_gym.evaluation.tables import write_report

    said = [{"verdict": verdicts.verdict(result), "notes": verdicts.notes(result)} for result in results]
    safe = all(result.safe for result in results)
    write_json_file(folder, results, said, verdict=verdicts.overall_verdict(results), safe=safe, seed=seed)
    write_csv_files(folder, results)
    write_report(folder, results, seed)


def _show(results: Sequence["Result"], seed: int) -> None:
    from sbc_gym.evaluation import tables, verdicts

    for result in results:
        console.print(f"{result.case.label}: {verdicts.setup(result, seed)}", style="bold")
        if result.totals:
            batch.show_table([*result.totals], tables.rows(result))
        for note in verdicts.notes(result):
            console.print(f"Note: {note}")
        console.print(verdicts.verdict(result), style="bold green" if result.safe else "bold red", end="\n\n")
    if len(results) > 1:
        batch.show_table(tables.OVERVIEW, tables.overview(results), details=False)
        safe = all(result.safe for result in results)
        console.print(verdicts.overall_verdict(results), style="bold green" if safe else "bold red")
