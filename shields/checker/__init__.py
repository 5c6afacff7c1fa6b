"""The independent checker of flights and plans. It shares no code with the shields' constraints."""

from shields.checker.checks import check_flight, closest_pass
from shields.checker.verdict import ClosestPass, Verdict

__all__ = ["ClosestPass", "Verdict", "check_flight", "closest_pass"]
