import numpy as np
import pytest

CELL = 0.5


@pytest.fixture
def drawn():
    """A flat scenario from two drawings, in which `#` is a block and a letter is a drone's start, or its goal."""

    def places(rows):
        found = sorted((c, x, y) for y, row in enumerate(rows) for x, c in enumerate(row) if c.isalpha())
        return [((x + 0.5) * CELL, (y + 0.5) * CELL, 1.0) for _, x, y in found]

    def make(starts, goals, duration=60, **settings):
        rows = starts.split()
        blocks = np.argwhere(np.array([[c == "#" for c in row] for row in rows]))
        routes = [{"start": a, "goal": b} for a, b in zip(places(rows), places(goals.split()), strict=True)]
        return {
            "task": {"kind": "routes", "duration": duration, "routes": routes},
            "arena": {"low": (0.2, 0.2, 0.9), "high": (len(rows[0]) * CELL - 0.2, len(rows) * CELL - 0.2, 1.1)},
            "obstacles": [
                {"shape": "box", "center": ((x + 0.5) * CELL, (y + 0.5) * CELL, 1), "size": (CELL, CELL, 2)}
                for y, x in blocks.tolist()
            ],
            "physics": "ideal",
            "policy": "navigate",
        } | settings

    return make
