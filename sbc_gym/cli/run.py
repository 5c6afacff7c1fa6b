"""`sbc-gym run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from sbc_gym.cli import options
from sbc_gym.cli.console import console, progress_bar, show_flight
from sbc_gym.files.output_folders import check_free, check_parents, make_folder
from shields.common import InputError

if TYPE_CHECKING:
    from sbc_gym.flights.flight import Flight
    from sbc_gym.scenarios.scenario import Scenario


@options.reads_plans
def run(
    scenario: options.ScenarioName = None,
    plan: options.PlanPath = None,
    policy: options.PolicyName = None,
    shield: options.ShieldKind = None,
    envelope: options.EnvelopeName = None,
    physics: options.Physics = None,
    sensing: options.Sensing = None,
    drones: options.Drones = None,
    reading: options.Reading = options.AS_WRITTEN,
    seed: options.Seed = 0,
    gui: Annotated[bool, Option("--gui", help="Show the flight live in a window.")] = False,
    video: Annotated[Path | None, Option(metavar="FILE", help="Also write a .gif or .mp4.")] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fly once in simulation. With no arguments, the paper's spinning formation."""
    from sbc_gym.flights.pictures import save_picture, save_video
    from sbc_gym.flights.storage import save_flight
    from sbc_gym.report import write_flight_report

    world: dict[str, Any] = {"physics": physics, "sensing": sensing, "drones": drones}
    chosen = options.build_scenario(
        scenario, plan=plan, policy=policy, shield=shield, envelope=envelope, **world, **reading
    )
    check_free(out, overwrite)
    if video:
        _check_video(video, overwrite)
    flight = _fly(chosen, seed, gui)
    folder = make_folder(out, chosen.name, overwrite)
    save_flight(flight, folder)
    show_flight(flight)
    save_picture(flight, folder / "flight.png")
    write_flight_report(flight, folder / "report.html")
    console.print(f"Wrote {folder}", soft_wrap=True)
    if video:
        video.parent.mkdir(parents=True, exist_ok=True)
        with progress_bar() as bar:
            bar.add_task("Rendering", total=None)
            save_video(flight, chosen, video)
        console.print(f"Wrote {video}", soft_wrap=True)
    raise Exit(0 if flight.summary.safe else 1)


def _check_video(video: Path, overwrite: bool) -> None:
    if video.suffix.lower() not in (".gif", ".mp4"):
        raise InputError(f"--video {video}: the name must end in .gif or .mp4")
    check_parents(video)
    if video.exists() and not overwrite:
        raise InputError(f"{video} exists. Choose another name, or pass --overwrite")


def _fly(scenario: "Scenario", seed: int, gui: bool) -> "Flight":
    from contextlib import closing

    from sbc_gym.control.core import Core
    from sbc_gym.control.viewer import Screen
    from sbc_gym.flights.policies import load_policy
    from sbc_gym.flights.runner import fly_episode

    make_policy = load_policy(scenario.policy, scenario)
    with (
        closing(Core(scenario)) as core,
        closing(Screen(core, "human" if gui else None)) as screen,
        progress_bar() as bar,
    ):
        task = bar.add_task("Flying", total=scenario.periods)

        def watch(_: Core) -> None:
            bar.advance(task)
            screen.refresh()

        return fly_episode(core, make_policy, seed, watch)
