"""What proposes motion: plans, trackers, scripted and learned policies. Only the names listed here are public."""

from agents.curves import bezier
from agents.plan import Plan
from agents.policy import View
from agents.readers import read_plan
from agents.tracker import Tracker

__all__ = ["Plan", "Tracker", "View", "bezier", "read_plan"]
