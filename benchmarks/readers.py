"""How the cost of reading grows with the file: ten times the rows should take about ten times as long."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from agents.plans.crazyswarm import write_plan
from agents.plans.readers import read_plan
from sbc_gym.files.yaml_file import read_yaml

ROWS = 2_000
REPEATS = 7


def circle(rows: int, interval: float) -> np.ndarray:
    times = np.arange(rows) * interval
    return np.column_stack([times, np.cos(times), np.sin(times), np.ones(rows)])


def pieces(folder: Path, rows: int) -> Path:
    return write_plan(read_plan(circle(rows, 0.15)), folder)[0]


def samples(folder: Path, rows: int) -> Path:
    np.savetxt(folder / "samples.csv", circle(rows, 0.02), "%.4f", ",", header="t,x,y,z")
    return folder / "samples.csv"


def waypoints(folder: Path, rows: int) -> Path:
    """Four drones, so that the larger file stays within the longest flight."""
    table = np.column_stack([np.repeat(range(4), rows // 4), np.tile(circle(rows // 4, 0.5), (4, 1))])
    np.savetxt(folder / "waypoints.csv", table, "%.4f", ",", header="id,t,x,y,z")
    return folder / "waypoints.csv"


def points(folder: Path, rows: int) -> Path:
    np.savetxt(folder / "points.csv", circle(rows, 0.02)[:, 1:], "%.4f", ",")
    return folder / "points.csv"


def settings(folder: Path, rows: int) -> Path:
    (folder / "settings.yaml").write_text("".join(f"key{row}: {row / 7:.3f}\n" for row in range(rows)))
    return folder / "settings.yaml"


def seconds(read: Callable[[Path], object], path: Path) -> float:
    """Processor time of one read."""
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main() -> None:
    print(f"{'File':<12}{f'{ROWS:,} rows':>14}{f'{10 * ROWS:,} rows':>14}{'Ratio':>8}")
    for write in (pieces, samples, waypoints, points, settings):
        read = read_yaml if write is settings else read_plan
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            paths = write(Path(first), ROWS), write(Path(second), 10 * ROWS)
            read(paths[0])
            runs = [[seconds(read, path) for path in paths] for _ in range(REPEATS)]
        small, large = map(statistics.median, zip(*runs, strict=True))
        print(f"{write.__name__:<12}{1000 * small:>11.0f} ms{1000 * large:>11.0f} ms{large / small:>8.1f}")


if __name__ == "__main__":
    main()
