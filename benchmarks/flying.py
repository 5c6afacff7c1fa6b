"""How closely emulated drones follow `sbc-gym fly`: python benchmarks/flying.py [--real-time] [--seeds N] [WORD ...]

Only the cases whose options contain one of the words are flown. In lockstep, the figures do not depend on the machine.
"""

import argparse
import io
import tempfile
from contextlib import redirect_stderr, redirect_stdout, suppress
from unittest.mock import patch

import numpy as np

from sbc_gym import Flight
from sbc_gym.cli import main as command

GOALS = "goals --drones 4 --policy pretrained"
BLIND = "goals --drones 4 --policy random --sensing mocap --fault hidden@12"
CASES = [
    f"{GOALS} --stock-filter",
    GOALS,
    f"{GOALS} --firmware 2025.02",
    f"{GOALS} --pose-age 0.04",
    f"{GOALS} --pose-age 0.04 --firmware 2025.02",
    f"{GOALS} --sensing mocap --fault late_poses=0.04",
    f"{GOALS} --fault thrust=0.85",
    f"{GOALS} --fault thrust=1.3",
    f"{GOALS} --brushless",
    f"{GOALS} --envelope gentle",
    "goals --drones 4 --policy ram --loss 0.1 --delay 0.02",
    "spinning --onboard",
    "tag --policy pretrained",
    BLIND,
    f"{BLIND} --envelope gentle",
    f"{BLIND} --firmware 2025.02",
    f"{BLIND} --firmware 2025.02 --envelope gentle",
]


def fly(options: str) -> Flight:
    """The flight of `sbc-gym fly --emulate` with these options."""
    said, flights = io.StringIO(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        patch("sbc_gym.cli.fly.finish", lambda flight, _: flights.append(flight)),  # Its pictures take as long.
        redirect_stdout(said),
        redirect_stderr(said),
        suppress(SystemExit),
    ):
        command(["fly", *options.split(), "--emulate", "--out", folder])
    if not flights:
        raise SystemExit(said.getvalue())
    return flights[0]


def main() -> None:
    """Print the worst of each case over the seeds. Errors are in the region's norm, from take-off to the floor.

    The drift is how far from its spot a drone came to rest, and `down` the hardest touchdown.
    """
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--real-time", action="store_true")
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    print(" seen mm  true mm  arrived  contacts  aborted  drift m  down m/s  options")
    for case in CASES:
        if given.words and not any(word in case for word in given.words):
            continue
        flights = [fly(f"{case} --seed {seed}" + " --lockstep" * (not given.real_time)) for seed in range(given.seeds)]
        summaries, truths = [each.summary for each in flights], [each.hardware["truth"] for each in flights]
        seen = np.max([summary.max_tracking_error for summary in summaries])
        true = np.max([truth["tracking_error"] for truth in truths])
        arrived = f"{sum(each.arrived for each in summaries)}/{sum(each.drones for each in summaries)}"
        contacts, aborted = sum(truth["contacts"] for truth in truths), sum(each.aborted for each in summaries)
        misses = [each.hardware["truth"]["landed_at"] - each.reference[-1, :, 0] for each in flights]
        drift, down = (
            np.linalg.norm(np.array(misses)[..., :2], axis=-1).max(),
            max(t["touchdown_speed"] for t in truths),
        )
        figures = f"{1000 * seen:8.0f}{1000 * true:9.0f}{arrived:>9}{contacts:10}{aborted:9}{drift:9.2f}{down:10.2f}"
        print(f"{figures}  {case}", flush=True)


if __name__ == "__main__":
    main()
