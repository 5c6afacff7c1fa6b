"""How often `navigate` brings a team through random mazes and rooms, and how long it takes to plan a MovingAI map.

    python benchmarks/navigate.py layouts [--count 100] [--sensing mocap] [--physics pybullet] [--seed 0]
    python benchmarks/navigate.py movingai [--count 3] [--scen FILE]

Every layout is connected by construction, and none is left out: a layout that no planner could solve counts as failed.
"""

import argparse
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import label

import sbc_gym
from agents.planners.navigate.navigator import Navigator
from agents.planners.navigate.roadmap import build_roadmap

DRONES, CLEARANCE, SECONDS = 8, 0.19, 180


def box(low, high):
    return {"shape": "box", "center": ((low + high) / 2).tolist(), "size": (high - low).tolist()}


def wall(low, high, opening=None):
    """The boxes that fill `low` to `high`, but for an `opening`, which is a pair of corners too."""
    low, high, boxes = low.copy(), high.copy(), []
    for axis in range(3 if opening else 0):
        if opening[0][axis] > low[axis] + 1e-6:
            boxes.append(box(low, np.where(np.arange(3) == axis, opening[0], high)))
            low[axis] = opening[0][axis]
        if opening[1][axis] < high[axis] - 1e-6:
            boxes.append(box(np.where(np.arange(3) == axis, opening[1], low), high))
            high[axis] = opening[1][axis]
    return boxes if opening else [box(low, high)]


def building(rng, counts, pitch, loops, doors):
    """Cells (x, y, storeys) of sides `pitch`, joined by a random tree and a share `loops` of the other walls.

    With `doors`, a least and a most width, an opened wall keeps a frame. Returns the boxes and the far corner.
    """
    cells, thickness = list(product(*map(range, counts))), rng.uniform(0.04, 0.1)
    walls = [(cell, axis) for cell in cells for axis in range(3) if cell[axis] + 1 < counts[axis]]
    group, boxes = {cell: cell for cell in cells}, []
    # Floors come last, so that one hole joins two storeys.
    for cell, axis in sorted((walls[k] for k in rng.permutation(len(walls))), key=lambda each: each[1] == 2):
        along = np.arange(3) == axis
        a, b = group[cell], group[tuple(cell + along)]
        low, high = (cell + along) * pitch - thickness / 2, np.add(cell, 1) * pitch + thickness / 2
        if a == b and (axis == 2 or rng.random() > loops):
            boxes += wall(low, high)
            continue
        group = {each: a if own == b else own for each, own in group.items()}
        if doors:
            size = np.minimum([*rng.uniform(*doors, 2), rng.uniform(0.6, 2.0)], pitch - 0.2)
            corner = low + 0.1 + thickness / 2 + rng.random(3) * (pitch - 0.2 - size)
            boxes += wall(low, high, (np.where(along, low, corner), np.where(along, high, corner + size)))
    return boxes, counts * pitch


def layout(seed):
    """A maze one drone wide or a little more, or rooms with doors and pillars. Two in five have several storeys."""
    rng = np.random.default_rng([seed, 15])
    storeys, maze = (1, 1, 1, 2, 3)[seed % 5], seed % 2 == 0
    if maze:
        counts = np.array([*rng.integers(5, 8, 2) - (storeys > 1) * 2, storeys])
        pitch = np.array([*[rng.uniform(0.62, 1.0)] * 2, rng.uniform(0.8, 1.4)])
        obstacles, corner = building(rng, counts, pitch, rng.choice([0.0, 0.15]), None)
    else:
        counts = np.array([*rng.integers(2, 4 if storeys == 1 else 3, 2), storeys])
        pitch = np.array([*rng.uniform(1.7, 2.4, 2), rng.uniform(1.2, 2.0)])
        obstacles, corner = building(rng, counts, pitch, 0.2, (0.5, 0.9))
        for x, y in product(range(counts[0]), range(counts[1])):
            if storeys == 1 and rng.random() < 0.5:
                center = ((x + 0.5, y + 0.5, 0.5) * pitch).tolist()
                obstacles.append({"shape": "cylinder", "center": center, "radius": 0.2, "height": pitch[2]})
    arena = {"low": [0.2, 0.2, 0.25], "high": (corner - 0.2).tolist()}
    task = {"kind": "goals", "duration": SECONDS}
    name = f"{'maze' if maze else 'rooms'} of {storeys}"
    return {"name": name, "team": DRONES, "task": task, "arena": arena, "obstacles": obstacles}


def fly_layouts(options):
    arrived = complete = contacts = aborted = 0
    times = []
    for seed in range(options.seed, options.seed + options.count):
        scenario, changes = layout(seed), {"physics": options.physics, "sensing": options.sensing}
        flight = sbc_gym.run(scenario, policy="navigate", seed=seed, **changes)
        summary = flight.summary
        arrived, complete = arrived + summary.arrived, complete + (summary.arrived == DRONES and summary.safe)
        contacts, aborted = contacts + summary.contacts, aborted + bool(flight.faults)
        times += [summary.arrival_time] * (summary.arrival_time is not None)
        if summary.arrived < DRONES or not summary.safe:
            print(f"seed {seed}, {scenario['name']}: {summary.arrived} arrived", *flight.faults, *flight.notes)
    print(
        f"{options.physics}, sensing {options.sensing}: all arrived safely in {complete} of {options.count} layouts; "
        f"{arrived} of {DRONES * options.count} drones, {contacts} contacts, {aborted} aborts; "
        f"arrival in {np.median(times):.1f} s (median), {max(times):.1f} s at most"
    )


def random_map(folder, seed, side=32, blocked=0.2, drones=32):
    """Write a map with `blocked` of its cells blocked, and a scenario within its largest part. Returns the latter."""
    rng = np.random.default_rng([seed, 32])
    free = (rng.permutation(side * side) >= round(blocked * side * side)).reshape(side, side)
    rows = ["".join("." if cell else "@" for cell in row) for row in free]
    (folder / "random.map").write_text(f"type octile\nheight {side}\nwidth {side}\nmap\n" + "\n".join(rows) + "\n")
    parts = label(free)[0]
    cells = np.argwhere(parts == np.bincount(parts[free]).argmax())[:, ::-1]
    ends = np.hstack([rng.permutation(cells)[:drones] for _ in range(2)])
    lines = ["\t".join(map(str, [0, "random.map", side, side, *row, 0])) for row in ends]
    (folder / "random.scen").write_text("version 1\n" + "\n".join(lines) + "\n")
    return folder / "random.scen"


def fly_maps(options):
    sbc_gym.run(layout(0), policy="navigate", physics="ideal", task={"duration": 0.1})  # Compiles.
    for seed in range(options.seed, options.seed + (1 if options.scen else options.count)):
        with tempfile.TemporaryDirectory() as folder:
            scenario = sbc_gym.load_scenario(options.scen or random_map(Path(folder), seed), drones=32)
        build_roadmap.cache_clear()
        began = time.process_time()
        navigator = Navigator(scenario.walls, scenario.obstacles, scenario.shield.region, scenario.shield.envelope)
        navigator.prepare(*scenario.task.sample(scenario, np.random.default_rng(seed)))
        seconds = time.process_time() - began
        summary = sbc_gym.run(scenario, policy="navigate", physics=options.physics, sensing=options.sensing).summary
        print(
            f"{options.scen or f'seed {seed}'}: planned in {seconds:.2f} s of CPU, roadmap included; "
            f"{summary.arrived} of 32 arrived, after {summary.arrival_time or np.inf:.1f} s, "
            f"with {summary.contacts} contacts"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["layouts", "movingai"])
    parser.add_argument("--count", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--physics", default="pybullet")
    parser.add_argument("--sensing", default="exact")
    parser.add_argument("--scen", help="A MovingAI scenario to plan in place of the random ones.")
    chosen = parser.parse_args()
    chosen.count = chosen.count or {"layouts": 100, "movingai": 3}[chosen.what]
    fly_layouts(chosen) if chosen.what == "layouts" else fly_maps(chosen)
