"""A planner of your own: buffered Voronoi cells (Zhou, Wang, Bandyopadhyay and Schwager, 2017).

The Crazyflie's firmware avoids other drones in this way. Each drone keeps to the part of the space that is nearer to it
than to anything else, less a buffer, and flies to the point of that cell which is nearest to its goal.

    sbc-gym run swap --policy examples/voronoi.py:Voronoi
"""

import numpy as np
from scipy.optimize import nnls

import agents
import sbc_gym

BUFFER = 0.03
"""Metres beyond what the shield keeps."""
BLOCKED = 0.1
"""A drone that can go less than this many metres towards a goal that is farther sidesteps to its right."""


class Voronoi(agents.Planner):
    period = 0.1

    def plan(self, situation):
        points, waypoints = situation.stop_points, []
        for drone, (here, goal) in enumerate(zip(points, situation.goals, strict=True)):
            normals, room = cell(situation, here, np.delete(points, drone, axis=0))
            step = nearest(goal - here, normals, room)
            if np.linalg.norm(step) < BLOCKED < np.linalg.norm(goal - here - step):
                step = nearest(np.cross(goal - here, (0, 0, 1)) + step, normals, room)
            waypoints.append(here + step)
        return agents.Waypoints(waypoints)


def cell(situation, here, others):
    """A drone's cell, as the steps from `here` for which `normals @ step <= room`."""
    region, arena = situation.region, situation.arena
    squash = np.array([1, 1, 1 / region.z_scale])  # Drones keep further apart vertically, out of each other's downwash.
    offsets = (others - here) * squash
    apart = np.linalg.norm(offsets, axis=1)
    towards = np.array([way_to(each, here) for each in situation.obstacles]).reshape(-1, 3)
    away = np.linalg.norm(towards, axis=1)
    normals = [offsets * squash / (apart[:, None] + 1e-9), towards / (away[:, None] + 1e-9), np.eye(3), -np.eye(3)]
    keep = 2**0.25 * region.distance + BUFFER  # The circle round the region's corners.
    room = [(apart - keep) / 2, away - region.clearance - BUFFER, arena.high - here, here - arena.low]
    return np.concatenate(normals), np.maximum(np.concatenate(room), 0)


def way_to(obstacle, point):
    """From `point` to the nearest point of an obstacle. Every shape is a box, swept by a level disc and by a ball."""
    center, half, (disc, ball) = np.split(np.array(obstacle.packed), [3, 6])
    way = np.clip(point, center - half, center + half) - point
    way[:2] *= max(1 - disc / (np.linalg.norm(way[:2]) + 1e-9), 0)
    return way * max(1 - ball / (np.linalg.norm(way) + 1e-9), 0)


def nearest(step, normals, room):
    """The step of the cell that is nearest to `step`: a least-distance problem, solved as Lawson and Hanson do."""
    matrix = np.vstack([-normals.T, normals @ step - room])
    residual = matrix @ nnls(matrix, [0, 0, 0, 1])[0] - (0, 0, 0, 1)
    return step - residual[:3] / residual[3]


if __name__ == "__main__":
    summary = sbc_gym.run("swap", drones=8, policy=Voronoi()).summary
    print(
        f"{summary.arrived} of 8 drones arrived, with {summary.contacts} contacts, "
        f"and the shield corrected {summary.correction_rate:.0%} of the commands"
    )
