"""How the cost of reading grows with the file: ten times the rows should take about ten times as long."""

import statistics
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from agents.plans.crazyswarm import write_plan
from agents.plans.readers import read_plan
from sbc_gym.files.yaml_file import read_yaml

ROWS = 2_000
REPEATS = 7


def circle(rows: int, interval: float) -> np.ndarray:
    """Rows of t, x, y and z."""
    times = np.arange(rows) * interval
    return np.column_stack([times, np.cos(times), np.sin(times), np.ones(rows)])


def pieces(folder: Path, rows: int) -> Path:
    """Crazyswarm's polynomials."""
    return write_plan(read_plan(circle(rows, 0.15)), folder)[0]


def samples(folder: Path, rows: int) -> Path:
    """One drone at 50 Hz."""
    np.savetxt(folder / "samples.csv", circle(rows, 0.02), "%.4f", ",", header="t,x,y,z")
    return folder / "samples.csv"


def waypoints(folder: Path, rows: int) -> Path:
    """A zigzag whose legs must be pulled in. It has four drones, to stay within the longest flight."""
    zigzag = circle(rows // 4, 0.5) + np.random.default_rng(0).uniform(0, [0.2, 1, 1, 1], (rows // 4, 4))
    table = np.column_stack([np.repeat(range(4), rows // 4), np.tile(zigzag, (4, 1))])
    np.savetxt(folder / "waypoints.csv", table, "%.4f", ",", header="id,t,x,y,z")
    return folder / "waypoints.csv"


def points(folder: Path, rows: int) -> Path:
    """A dense path with no times."""
    np.savetxt(folder / "points.csv", circle(rows, 0.02)[:, 1:], "%.4f", ",")
    return folder / "points.csv"


def log(folder: Path, rows: int) -> Path:
    """cfclient's: milliseconds, setpoints, measurements and other variables."""
    table = circle(rows, 0.02)
    names = [f"{group}.{axis}" for group in ("stateEstimate", "ctrltarget", "acc") for axis in "xyz"]
    columns = np.column_stack([1000 * table[:, 0], table[:, 1:] + 0.01, table[:, 1:], -table[:, 1:]])
    np.savetxt(folder / "log.csv", columns, "%.4f", ",", header=",".join(["Timestamp", *names]), comments="")
    return folder / "log.csv"


def tum(folder: Path, rows: int) -> Path:
    """Poses with no header."""
    np.savetxt(folder / "poses.txt", np.column_stack([circle(rows, 0.02), np.tile([0, 0, 0, 1], (rows, 1))]), "%.4f")
    return folder / "poses.txt"


def skybrush(folder: Path, rows: int) -> Path:
    """A zip with a drone for every 200 rows."""
    with zipfile.ZipFile(folder / "show.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for drone in range(rows // 200):
            lines = [f"{1000 * t:.0f},{x + 3 * drone:.3f},{y:.3f},{z:.3f},255,0,0" for t, x, y, z in circle(200, 0.25)]
            archive.writestr(f"Drone {drone}.csv", "\n".join(["Time [msec],x [m],y [m],z [m],Red,Green,Blue", *lines]))
    return folder / "show.zip"


def settings(folder: Path, rows: int) -> Path:
    """YAML."""
    (folder / "settings.yaml").write_text("".join(f"key{row}: {row / 7:.3f}\n" for row in range(rows)))
    return folder / "settings.yaml"


def seconds(read: Callable[[Path], object], path: Path) -> float:
    """Processor time of one read."""
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main() -> None:
    """Print both times and their ratio for each kind of file."""
    print(f"{'File':<12}{f'{ROWS:,} rows':>14}{f'{10 * ROWS:,} rows':>14}{'Ratio':>8}")
    for write in (pieces, samples, waypoints, points, log, tum, skybrush, settings):
        read = read_yaml if write is settings else read_plan
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            paths = write(Path(first), ROWS), write(Path(second), 10 * ROWS)
            read(paths[0])
            runs = [[seconds(read, path) for path in paths] for _ in range(REPEATS)]
        small, large = map(statistics.median, zip(*runs, strict=True))
        print(f"{write.__name__:<12}{1000 * small:>11.0f} ms{1000 * large:>11.0f} ms{large / small:>8.1f}")


if __name__ == "__main__":
    main()
