"""What proposes motion: plans, planners, trackers and policies. Only the names listed here are public."""

import sys

from agents.planners.interface import Planner, Situation, Snap, Velocities, Waypoints, planner
from agents.planners.navigate.navigator import Navigate
from agents.plans import crazyswarm, readers
from agents.plans.plan import Plan
from agents.plans.primitives import bezier
from agents.plans.readers import read_plan
from agents.policies.interface import View
from agents.policies.tracker import Tracker
from agents.system import own_folder

__all__ = [
    "Navigate",
    "Plan",
    "Planner",
    "Situation",
    "Snap",
    "Tracker",
    "Velocities",
    "View",
    "Waypoints",
    "bezier",
    "planner",
    "read_plan",
]

# The import paths `agents.crazyswarm` and `agents.readers` are public too.
sys.modules.update({"agents.crazyswarm": crazyswarm, "agents.readers": readers})
sys.meta_path.append(own_folder.OwnFolderFinder)
own_folder.check_names()
