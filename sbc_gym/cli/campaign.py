"""`sbc-gym campaign`."""

from dataclasses import asdict, replace
from typing import Annotated

from typer import Argument, Exit, Option

from sbc_gym.cli import batch, options
from sbc_gym.cli.console import console, show_table
from shields.common import InputError, unknown

DRONE_STEPS, COMPARED = 10_000_000, 77
BODY_EPISODES, BODY_DRONES, BODY_MASS = 200, 8, 0.1
MOST_SHOWN = 10


def campaign(
    address: Annotated[str | None, Argument(hidden=True, metavar="ADDRESS")] = None,
    shield: batch.Shields = None,
    physics: Annotated[
        str, Option(metavar="NAME", help="ideal; or pybullet or fast, for 200 episodes of 8 drones with air effects.")
    ] = "ideal",
    episodes: Annotated[
        int | None, Option(min=1, help="By default on ideal, enough for 10 million drone-steps.")
    ] = None,
    compare: Annotated[
        int, Option(min=1, help="Beside certified, the other shields fly only this many of the first episodes.")
    ] = COMPARED,
    solver: Annotated[
        str,
        Option(metavar="NAME", help="proxsuite or projection; a faulty one: raises, nan or random; or all, in turn."),
    ] = "proxsuite",
    budget: Annotated[float, Option(help="Scales the work that one call of the certified shield may do.")] = 1.0,
    lies: Annotated[bool, Option("--lies", help="Tell the certified shield false bodies and movers.")] = False,
    movers: Annotated[int, Option(min=0, max=16, help="People who wander through the arena, which grows.")] = 0,
    turbulence: Annotated[float, Option(min=0, max=50, help="Each body's own gusts, in m/s.")] = 0.0,
    sensing: options.Sensing = None,
    drones: Annotated[int | None, Option(min=2, max=256, help="One team size. By default 2 to 64 on ideal.")] = None,
    envelope: Annotated[
        str | None, Option(metavar="PRESET", help="Only gentle, default or agile. By default all three.")
    ] = None,
    mass: Annotated[
        float | None, Option(min=0, max=0.5, help="Each body's mass is off by up to this share; 0.1 by default.")
    ] = None,
    snap_limit: Annotated[float | None, Option(help="The snap bound of ecbf, in m/s⁴; 2,000 by default.")] = None,
    no_monitor: Annotated[bool, Option("--no-monitor", help="Fly on when the monitor would brake.")] = False,
    seed: Annotated[int, Option(min=0, help="The first episode's. A seed alone decides its episode.")] = 0,
    workers: batch.Workers = None,
    ray: batch.Ray = False,
    out: options.Out = None,
    resume: batch.Resume = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Attack the shields with hostile episodes, and judge every one with the independent checker."""
    from sbc_gym.evaluation.campaign.attacks import SOLVERS
    from sbc_gym.evaluation.campaign.design import ECBF_SNAP_LIMIT, Design
    from sbc_gym.evaluation.campaign.results import rows, totals, write_results
    from sbc_gym.evaluation.episodes.runner import MAX_EPISODES
    from sbc_gym.evaluation.episodes.work import Episode
    from sbc_gym.report.phrases import counted

    cluster, rest = batch.take_address(ray, [address] if address else [])
    if rest:
        raise InputError(f"unexpected argument '{address}'. Only --ray takes one: HOST:PORT, ray://... or auto")
    shields, physics, solver = batch.choose_shields(shield), physics.strip().lower(), solver.strip().lower()
    if solver not in (*SOLVERS, "all"):
        raise InputError(unknown("solver", solver, (*SOLVERS, "all")))
    if "certified" not in shields and (lies or budget != 1 or solver in ("projection", "all")):
        raise InputError("--lies, --budget and the solvers projection and all need --shield certified")
    bodies = physics != "ideal"
    if not bodies and (mass is not None or no_monitor or turbulence or sensing):
        raise InputError("--mass, --no-monitor, --turbulence and --sensing need bodies: add --physics pybullet")
    if lies and (bodies or movers):
        raise InputError("--lies hides real bodies and movers from the shield, so it takes no --physics or --movers")
    if bodies:
        drones, mass, episodes = drones or BODY_DRONES, BODY_MASS if mass is None else mass, episodes or BODY_EPISODES
    preset, bound = envelope and envelope.strip().lower(), ECBF_SNAP_LIMIT if snap_limit is None else snap_limit
    design = Design(physics, drones, preset, solver, mass or 0.0, not no_monitor, bound, budget, turbulence)
    design = replace(design, sensing=(sensing or "exact").strip().lower(), movers=movers, lies=lies)
    # Bad settings are refused before a folder is made.
    first = design.scenario(Episode(shields[-1], seed))
    first.shield.model_copy(update={"budget": budget}).build(first.walls, ())
    episodes = episodes or design.episodes_for(DRONE_STEPS, seed)
    if episodes > MAX_EPISODES:
        raise InputError(f"--episodes is at most {MAX_EPISODES:,}, got {episodes:,}")
    compare = min(compare, episodes) if "certified" in shields and len(shields) > 1 else episodes
    batch.check_out(out, resume, overwrite)

    counts = {kind: episodes if kind == "certified" else compare for kind in shields}
    wanted = [Episode(kind, seed + n) for n in range(episodes) for kind in shields if n < counts[kind]]
    settings = asdict(design) | {"seed": seed, "episodes": counts}
    folder, records = batch.fly_all(
        design, wanted, settings, "campaign", out, resume, asdict(Design()), workers=workers, ray=cluster
    )
    columns = totals(records, compare)
    write_results(folder, settings, records, columns)

    setup = f"{physics}, seeds from {seed}, solver {solver}" + (f", mass ±{design.mass:.0%}" if bodies else "")
    for name in ("budget", "turbulence", "sensing", "movers", "lies"):
        if (value := getattr(design, name)) != getattr(Design, name):
            setup += f", {name}" if value is True else f", {name} {value}"
    console.print(f"Campaign: {setup}", style="bold")
    show_table([column["shield"] for column in columns], rows(columns, bodies, movers > 0))
    if "ecbf" in shields:
        console.print(f"ecbf has a snap bound of {design.snap_limit:,.0f} m/s⁴.", style="dim")
    failures = [record for record in records if record["failed"] and record["shield"] == shields[-1]]
    for record in failures[:MOST_SHOWN]:
        console.print("Seed {seed} ({attack}, {drones} drones): {finding}".format(**record), style="red")
    last = columns[-1]
    passed = f"had no violation, but a mover struck a drone in {last['struck']:,} of"
    passed = passed if last["struck"] else "had no violation and no contact in"
    verdict = f"failed {len(failures):,} of" if failures else passed
    console.print(
        f"Shield {shields[-1]} {verdict} {counted(last['episodes'], 'episode')} ({last['drone_steps']:,} drone-steps).",
        style="bold red" if failures else "bold yellow" if last["struck"] else "bold green",
    )
    console.print(f"Wrote {folder}", soft_wrap=True)
    raise Exit(1 if failures else 0)
