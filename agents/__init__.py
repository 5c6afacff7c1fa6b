"""What proposes motion: plans, trackers, scripted and learned policies. Only the names listed here are public."""

import sys

from agents.plans import crazyswarm, readers
from agents.plans.plan import Plan
from agents.plans.primitives import bezier
from agents.plans.readers import read_plan
from agents.policies.interface import View
from agents.policies.tracker import Tracker
from agents.system import own_folder

__all__ = ["Plan", "Tracker", "View", "bezier", "read_plan"]

# The import paths `agents.crazyswarm` and `agents.readers` are public too.
sys.modules.update({"agents.crazyswarm": crazyswarm, "agents.readers": readers})
sys.meta_path.append(own_folder.OwnFolderFinder)
own_folder.check_names()
