"""Flying whichever episodes a journal lacks."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path

from sbc_gym.evaluation.episodes.cluster import on_ray
from sbc_gym.evaluation.episodes.journal import Journal
from sbc_gym.evaluation.episodes.local import on_processes
from sbc_gym.evaluation.episodes.work import Episode, Outcome, Work, pack
from sbc_gym.flights.storage import save_flight
from sbc_gym.physics.selection import available_cores

MAX_EPISODES = 1_000_000


def run_episodes(
    work: Work,
    episodes: Sequence[Episode],
    journal: Journal,
    *,
    workers: int | None = None,
    ray: str | None = None,
    classes: Sequence[type] = (),
    watch: Callable[[], None] = lambda: None,
) -> None:
    """Add the missing episodes to `journal`, and keep each group's worst flight beside it.

    `ray` is a cluster's address, or `local`. `classes` are those in `work` that other processes may not be able to
    import. `watch` is called after every episode.
    """
    missing = [episode for episode in episodes if episode not in journal.records]
    processes = min(workers or available_cores(), len(missing))
    outcomes: Generator[tuple[Episode, Outcome]]
    if ray and missing:
        outcomes = on_ray(pack(work, *classes), missing, ray, workers)
    elif processes > 1:
        outcomes = on_processes(pack(work, *classes), missing, processes)
    else:
        outcomes = ((episode, work(episode)) for episode in missing)
    with closing(outcomes):
        for episode, (record, badness, flight) in outcomes:
            # The seed settles ties, so that the order in which episodes finish does not.
            badness = [*badness, -episode.seed]
            if journal.is_worst(episode.group, badness):
                folder = flight_folder(journal.folder, episode.group)
                folder.mkdir(parents=True, exist_ok=True)
                save_flight(flight, folder)
            journal.add(episode, record, badness)
            watch()


def flight_folder(folder: Path, group: str) -> Path:
    """Where a run keeps a group's worst flight."""
    return folder / "flights" / group
