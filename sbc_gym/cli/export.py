"""`sbc-gym export`."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sbc_gym.cli import options
from sbc_gym.cli.console import console, metres, progress_bar, show_verdict
from sbc_gym.files.output_folders import check_free, make_folder
from shields.common import InputError

if TYPE_CHECKING:
    from sbc_gym.export.onboard_plan import OnboardPlan
    from sbc_gym.report.verdict import Verdict
    from sbc_gym.scenarios.scenario import Scenario

SOURCE_HELP = "A training run's folder, a plan's file or folder, or a scenario."
OUT_HELP = "A folder, or for a run also an .onnx file. By default the run's own, or a new one under runs/."


@options.reads_plans
def export(
    source: Annotated[str, Argument(metavar="RUN|PLAN", help=SOURCE_HELP)],
    plan: options.PlanPath = None,
    shield: options.ShieldKind = None,
    envelope: options.EnvelopeName = None,
    reading: options.Reading = options.AS_WRITTEN,
    out: Annotated[Path | None, Option(metavar="PATH", help=OUT_HELP)] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a trained policy as one ONNX file, or a plan, rectified and checked, as Crazyswarm CSVs."""
    from sbc_gym.export.rectifier import names_scenario
    from sbc_gym.training.export import export_run, is_run

    shielding: dict[str, Any] = {"shield": shield, "envelope": envelope}
    if names_scenario(source):
        _export_plan(options.build_scenario(source, plan=plan, **shielding, **reading), out, overwrite)
    elif plan:
        raise InputError(f"--plan goes with a scenario, in whose room it is flown, and {source} is not one")
    elif is_run(Path(source)):
        if reading or shield or envelope:
            raise InputError(f"{source} is a training run, which takes only --out and --overwrite")
        console.print(f"Wrote {export_run(Path(source), out, overwrite)}", soft_wrap=True)
    else:
        _export_plan(options.build_scenario(None, plan=source, **shielding, **reading), out, overwrite)


def _export_plan(scenario: "Scenario", out: Path | None, overwrite: bool) -> None:
    from agents.plans.crazyswarm import write_plan
    from agents.plans.readers import read_plan
    from sbc_gym.export.onboard_plan import onboard_plan

    check_free(out, overwrite)
    for path in sorted(out.iterdir()) if out and out.is_dir() else ():
        if path.suffix.lower() in (".csv", ".tsv") and not re.fullmatch(r"pp\d+\.csv", path.name):
            raise InputError(f"{path} would be read back as one more drone. Choose another --out")
    with progress_bar() as bar:
        bar.add_task("Rectifying", total=None)
        result = onboard_plan(scenario)
    folder = make_folder(out, f"{scenario.name}-export", overwrite)
    write_plan(result.plan, folder, overwrite)
    _show(result, scenario)
    console.print(f"Wrote {folder}", soft_wrap=True)
    lifted = bool((read_plan(result.plan).starts != result.plan.starts).any())
    if lifted:
        console.print("Note: the plan comes near the floor. Without --offset 0 0 0 it is lifted when read.")
    command = f"sbc-gym run --plan {shlex.quote(str(folder))}{' --offset 0 0 0' * lifted} --shield none"
    console.print(f"Rehearse it with: {command}", soft_wrap=True)


def _show(result: "OnboardPlan", scenario: "Scenario") -> None:
    from agents.plans.crazyswarm import MAX_PIECES
    from sbc_gym.report.phrases import counted

    plan, closest = result.plan, result.closest
    team = counted(plan.drones, "drone")
    console.print(f"{plan.name}: {team}, shield {scenario.shield.kind}, {plan.duration:.1f} s", style="bold")
    for line in (*result.attempts, *(f"Note: {note}" for note in plan.notes)):
        console.print(str(line))
    if closest.pair:
        where = "drones {} and {} at {:.2f} s".format(*closest.pair, closest.time)
        limit = f"limit {scenario.shield.region.distance:g} m"
        console.print(f"Closest pass of the polynomials: {metres(closest.separation)} ({where}; {limit}).")
    if scenario.obstacles:
        clearance = scenario.shield.region.clearance
        console.print(f"Least distance to an obstacle: {metres(result.obstacle_distance)} (clearance {clearance:g} m).")
    if result.fits:
        console.print(f"It fits a Crazyflie's memory: {result.pieces} of {MAX_PIECES} pieces.", style="green")
    else:
        console.print(
            f"It does not fit a Crazyflie's memory: {result.pieces} pieces, over {MAX_PIECES}. Stream it or split it.",
            style="yellow",
        )
    show_verdict(_verdict(result))


def _verdict(result: "OnboardPlan") -> "Verdict":
    from sbc_gym.report.verdict import Caveat, Verdict, caution, caveats_of, off_the_plan

    summary, rules, scale = result.flight.summary, result.flight.rules, result.time_scale
    caveats = caveats_of(rules, vars(summary), summary.drones)
    if scale > 1:
        limit = "the envelope" if rules.shield == "certified" else "the vehicle"
        caveats.append(
            Caveat("bent", f"the plan was too fast for {limit}, so it was slowed to {scale:g} times as long")
        )
    off = off_the_plan(summary.max_plan_deviation, summary.max_path_deviation, [*summary.moved_by], rules.shield)
    off = off.replace("the plan", "the slowed plan", 1) if scale > 1 else off
    if not caveats:
        return Verdict("safe", "Safe: the polynomials pass every check.", off)
    headline, also = caution(caveats)
    return Verdict("caution", headline, f"{also} {off}".strip())
